"""Rows that are alone in their arm and level: their noise is counted."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import assert_same, warns, words

FORMULAS = "t ~ 1 | g", "y ~ 1 | g"


def groups(count=1500, seed=0):
    """Groups of four with one, two or three treated rows, and noise of variance 1."""
    rng = np.random.default_rng(seed)
    g, treated = np.repeat(np.arange(count), 4), rng.integers(1, 4, count)
    t = np.tile(np.arange(4), count) < treated[g]
    y = 3 * rng.normal(size=count)[g] + rng.normal(size=len(g))
    return pd.DataFrame({"g": g, "t": t, "y": y, "x": rng.normal(size=len(g))})


def true_error(data, target):
    """That of the stratified difference, whose groups weigh `target` of their treated rows."""
    n1 = data.groupby("g")["t"].sum()
    shares = target(n1) / target(n1).sum()
    return np.sqrt(shares**2 @ (1 / n1 + 1 / (4 - n1)))


@pytest.mark.parametrize(
    ("estimand", "target"),
    [("ATE", lambda n1: 0 * n1 + 1), ("ATT", lambda n1: n1), ("ATO", lambda n1: n1 * (4 - n1))],
)
@pytest.mark.parametrize("method", ["lik2", "aipw", "or"])
def test_the_standard_error_is_that_of_the_stratified_difference(method, estimand, target):
    data = groups()
    fit, plain = (
        fc.fit(*FORMULAS, data, method=method, estimand=estimand, se=se)
        for se in ("auto", "sandwich")
    )
    assert plain.std_error < 0.9 * true_error(data, target)
    assert 0.97 < fit.std_error / true_error(data, target) < 1.15
    assert fit.estimate == plain.estimate


def test_the_reports_say_so():
    data = groups(100)
    fit, count = fc.fit(*FORMULAS, data), (data.groupby("g")["t"].sum() == 1).sum()
    assert f"since {count} levels of C(g) have a single treated row" in words(fit)
    assert "had a single observation in some level of a factor" in fit.describe()
    assert "may be too short, since" in words(fc.fit(*FORMULAS, data, se="sandwich"))


def test_dummies_and_crossed_factors_count_as_fixed_effects_do():
    data = groups(24).assign(a=lambda d: d["g"] // 6, b=lambda d: d["g"] % 6)
    fit = fc.fit(*FORMULAS, data, method="aipw")
    for terms in ("C(g)", "C(a) * C(b)"):
        assert_same(fit, fc.fit(f"t ~ {terms}", f"y ~ {terms}", data, method="aipw"), rtol=1e-5)


def test_a_level_within_one_cluster_hides_nothing():
    data = groups().assign(across=lambda d: d.index % 997)
    truth = true_error(data, lambda n1: 0 * n1 + 1)
    nested, crossing = (fc.fit(*FORMULAS, data, cluster=name) for name in ("g", "across"))
    assert "have a single" not in words(nested)
    assert nested.std_error == approx(truth, rel=0.1)
    assert crossing.std_error == approx(truth, rel=0.15)


def test_one_treated_row_that_stands_for_a_large_level():
    data = groups().assign(g=lambda d: d.index % 5, y=lambda d: d["x"])
    data["t"] &= data["g"] > 0
    data.loc[0, "t"] = True
    with warns("barely overlap"):
        fit = fc.fit("t ~ C(g)", "y ~ C(g)", data, method="aipw")
    assert fit.tidy()["std_error"].to_numpy() == approx([0.2, 0.2, 0.019], rel=0.15)


def test_a_projection_counts_it_too():
    fit = fc.fit(*FORMULAS, groups(300))
    assert fit.effect_by("~ 1")["std_error"].item() == approx(fit.std_error, rel=0.02)
