"""tidy(exponentiate=True)."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import formulacausal as fc
from tests.simulated.designs import encouraged
from tests.support import SCORE, refuses


def test_a_ratio_of_geometric_means(data):
    fit = fc.fit("T ~ 1", "log(Y)", data, method="unadjusted")
    treated, control = (stats.gmean(data["Y"][data["T"] == arm]) for arm in (1, 0))
    assert list(fit.tidy(exponentiate=True)["estimate"]) == approx(
        [treated / control, treated, control]
    )


def test_the_interval_is_transformed_and_the_test_is_not(data):
    fit = fc.fit(SCORE, "log(Y) ~ x", data, by="z")
    pooled = fc.fit(SCORE, "log(Y) ~ x", [data, data.assign(x=data["x"] + data["z"])])
    for thing in (fit, fit.subgroups, fit.bootstrap(20, seed=0), fc.compare(fit), pooled):
        plain, found = thing.tidy(0.9), thing.tidy(0.9, exponentiate=True)
        moved = ["estimate", "lower", "upper"]
        np.testing.assert_allclose(found[moved], np.exp(plain[moved]))
        np.testing.assert_allclose(found["std_error"], plain["std_error"] * found["estimate"])
        same = [name for name in plain if name not in (*moved, "std_error")]
        assert found[same].equals(plain[same])
        assert "geometric" in found.to_latex()


def test_a_first_stage_stays_a_share():
    fit = fc.late("Z ~ x", "D ~ x", "Y ~ x", encouraged(2000, 0))
    found = fit.tidy(exponentiate=True)["estimate"]
    assert list(found[:2]) == approx([np.exp(fit.estimate), fit.complier_share])


@pytest.mark.parametrize(
    ("outcome", "options", "message"),
    [
        ("event", {}, "odds_ratio"),
        ("count", {"family": "poisson"}, 'contrast="ratio"'),
        ("Y", {"contrast": "ratio"}, "a difference in its means"),
        ("log10(Y)", {}, "another base"),
        ("log(Y, 2)", {}, "another base"),
        ("I(100 * Y)", {}, "Fit the logarithm"),
    ],
)
def test_an_outcome_that_is_no_natural_logarithm(data, outcome, options, message):
    fit = fc.fit(SCORE, f"{outcome} ~ x", data, **options)
    for thing in (fit, fc.compare(fit)):
        with refuses(message):
            thing.tidy(exponentiate=True)
