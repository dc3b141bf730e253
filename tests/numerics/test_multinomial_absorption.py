"""Several arms with an absorbed factor, against a dummy for each level."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import assert_same, three_arms

pytestmark = pytest.mark.filterwarnings("ignore::formulacausal.FormulaCausalWarning")
DUMMIES = " + ".join(f"d{j}" for j in range(1, 60))


def sample(lacking=None):
    """With `lacking`, three levels have no row of that arm, and one has only that arm."""
    data = three_arms(2400)
    data["g"] = np.arange(len(data)) % 60
    if lacking:
        is_in = data["dose"] == lacking
        data = data[~(data["g"].isin([5, 6, 7]) & is_in) & ~((data["g"] == 9) & ~is_in)]
    return data.join(pd.get_dummies(data["g"], "d", "", dtype=float)).assign(
        of_level=data["g"] ** 2
    )


def both(data, terms="x", **options):
    formulas = f"dose ~ {terms} + C(g)", f"dose ~ {terms} + {DUMMIES}"
    return [fc.fit(own, "Y ~ x + age", data, control="none", **options) for own in formulas]


@pytest.mark.parametrize("lacking", [None, "none", "high"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "ipw", "weights": "w", "cluster": "age"},
        {"method": "aipw", "estimand": "ATT", "treated": "low", "weights": "w"},
    ],
)
def test_it_is_the_fit_with_dummies(lacking, options):
    absorbed, dummies = both(sample(lacking), **options)
    assert_same(absorbed, dummies)
    assert absorbed.propensity.to_numpy() == approx(dummies.propensity.to_numpy(), abs=1e-8)
    got, want = (fit.score_check("~ age + I(x^2)") for fit in (absorbed, dummies))
    assert got.to_numpy() == approx(want.to_numpy(), rel=1e-5)
    assert got.attrs["joint"].statistic == approx(want.attrs["joint"].statistic, rel=1e-5)
    assert any("can never be in" in note for note in absorbed.notes) == bool(lacking)


def test_its_coefficients_and_its_bootstrap():
    absorbed, dummies = both(sample())
    got, want = (fit.coefficients().loc["score, high vs none"] for fit in (absorbed, dummies))
    assert got.to_numpy() == approx(want.to_numpy(), rel=1e-6)
    assert_same(absorbed.bootstrap(5, seed=0), dummies.bootstrap(5, seed=0), rtol=1e-6)


def test_a_second_factor_and_a_column_that_the_levels_span():
    data = sample()
    absorbed = fc.fit("dose ~ x + of_level | g + region", "Y ~ x + age", data, control="none")
    assert_same(absorbed, both(data, "x + region")[1])
    assert "collinear with the fixed effects: of_level" in " ".join(absorbed.notes)


@pytest.mark.parametrize("lacking", ["none", "low", "high"])
def test_a_lacking_arm_stays_impossible_where_the_levels_lie_far_apart(lacking):
    data = sample(lacking).eval("far = x - 20 * g")
    absorbed, dummies = both(data, "far", method="ipw", estimand="ATO")
    assert_same(absorbed, both(data, method="ipw", estimand="ATO")[0])
    assert_same(absorbed, dummies, rtol=1e-6)
    assert absorbed.propensity.loc[data["g"] == 5, lacking].max() < 1e-20
