"""own_mean=True, and the warning that points to it."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit

import formulacausal as fc
from tests.support import OUTCOME, SCORE, assert_influence, refuses, warns, words

MODEL = "T ~ x0 + x1", "Y ~ x0 + x1"


@pytest.fixture(scope="module")
def curved():
    """The score and the treated outcome model are wrong, and the controls' is right."""
    rng = np.random.default_rng(0)
    x0, x1, noise = rng.normal(size=(3, 50_000))
    t = rng.random(50_000) < expit(-1 + 0.7 * x0 + 0.3 * x1 - 0.4 * x0**2)
    return pd.DataFrame({"T": t, "x0": x0, "x1": x1, "Y": x0 + x1 + t * (1 + x0**2) + noise})


@pytest.mark.parametrize("family", [fc.Likelihood, fc.Regression])
@pytest.mark.parametrize("options", [{"estimand": "ATT"}, {"estimand": "ATC", "treated": False}])
def test_the_warning_gives_the_estimate_that_is_right(curved, family, options):
    own = fc.fit(*MODEL, curved, method=family(own_mean=True), **options)
    with warns(f"as observed.*method=fc.{family.__name__}.own_mean=True. it is {own.estimate:.4f}"):
        paper = fc.fit(*MODEL, curved, method=family(), **options)
    assert abs(own.estimate) == approx(1.72, abs=3 * own.std_error)
    assert abs(paper.estimate) > 1.72 + 4 * own.std_error
    assert f"mean {curved['Y'][curved['T']].mean():.4f}" in words(paper).split("Observed")[1]
    assert "Observed" not in words(own)


@pytest.mark.parametrize("family", [fc.Likelihood, fc.Regression])
@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize(("estimand", "at"), [("ATT", 1), ("ATC", 2)])
def test_only_the_target_arm_changes(data, family, full, estimand, at):
    def fit(w, own_mean=True):
        method = family(full, own_mean=own_mean)
        return fc.fit(
            SCORE, OUTCOME, data, method=method, estimand=estimand, weights=w, se="sandwich"
        )

    own, paper, arm = fit("w"), fit("w", False), data[data["T"] == 2 - at]
    assert own.params.iloc[at] == approx(np.average(arm["Y"], weights=arm["w"]))
    assert own.params.iloc[3 - at] == approx(paper.params.iloc[3 - at], rel=1e-12)
    assert own.weights[arm.index].to_numpy() == approx(arm["w"].to_numpy())
    assert_influence(fit, data["w"])


def test_it_needs_a_target_arm(data):
    with refuses("own_mean=True is for the ATT and the ATC"):
        fc.fit(SCORE, OUTCOME, data, method=fc.Likelihood(own_mean=True))
