"""Zhang and Zhang's estimator against its exact double sum, and means with missing outcomes."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import softmax

import formulacausal as fc
from formulacausal.capabilities import METHODS
from tests.support import OUTCOME, SCORE, assert_influence, assert_same, refuses, simulate, words


def exact_weights(p, t, target, bandwidth):
    u, weights = p / p.std(ddof=1) / bandwidth, np.zeros(len(p))
    for arm in (t == 0, t == 1):
        weights[arm] = target @ softmax(-((u[:, None] - u[arm]) ** 2), axis=1)
    return weights


def with_gaps(seed):
    """The treated have no rows in the middle of the scores, or in the lowest third."""
    rng = np.random.default_rng(seed)
    p = rng.uniform(0.02, 0.98, 1500)
    t = (rng.random(1500) < p) & (p > 0.33) & (abs(p - 0.7) > 0.1)
    return pd.DataFrame({"T": t, "Y": 5 * np.sin(9 * p) + rng.normal(size=1500), "p": p})


@pytest.mark.parametrize("estimand", ["ATE", "ATT", "ATC", "ATO"])
@pytest.mark.parametrize("bandwidth", [0.002, 0.02, 0.1, 2])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_exact_double_sum_where_an_arm_has_no_neighbours(estimand, bandwidth, seed):
    data = with_gaps(seed)
    fit = fc.fit(
        "T ~ 1", "Y", data, ps=fc.Known("p"), method=fc.Kernel(bandwidth), estimand=estimand
    )
    p, t, y = (data[name].to_numpy(dtype=float) for name in ("p", "T", "Y"))
    target = {"ATE": np.ones(len(p)), "ATT": t, "ATC": 1 - t, "ATO": p * (1 - p)}[estimand]
    if estimand == "ATO":  # the population's factor weights the neighbours too
        u, weights = p / p.std(ddof=1) / bandwidth, np.zeros(len(p))
        for arm in (t == 0, t == 1):
            weights[arm] = target @ softmax(
                np.log(target[arm]) - (u[:, None] - u[arm]) ** 2, axis=1
            )
    else:
        weights = exact_weights(p, t, target, bandwidth)
    if estimand in ("ATT", "ATC"):
        weights[target == 1] = 1
    assert fit.estimate == approx(
        weights @ (y * (2 * t - 1)) / target.sum(), abs=1e-4 * fit.std_error
    )
    np.testing.assert_allclose(fit.weights, weights, rtol=2e-3, atol=1e-4)


def test_the_sandwich_where_an_arm_has_no_neighbours():
    data = with_gaps(0)
    assert_influence(
        lambda w: fc.fit("T ~ p", "Y", data, method=fc.Kernel(0.02), weights=w),
        np.ones(len(data)),
        1e-4,
    )


def test_memory_is_linear():
    peaks = []
    for data in (simulate(50_000), simulate(200_000)):
        tracemalloc.start()
        fc.fit(SCORE, OUTCOME, data, method="kernel")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 4.5 * peaks[0]


@pytest.mark.parametrize(
    "method", [name for name, row in METHODS.items() if "mean" in row.estimands]
)
def test_a_mean_never_looks_at_unobserved_outcomes(data, method):
    want = fc.mean(SCORE, OUTCOME, data, method=method)
    missing = data.assign(Y=data["Y"].where(data["T"] == 1))
    assert_same(fc.mean(SCORE, OUTCOME, missing, method=method), want)
    assert_same(fc.mean("~ age + x + z", OUTCOME, missing.drop(columns="T"), method=method), want)
    assert_same(fc.mean("I(!is.na(Y)) ~ age + x + z", OUTCOME, missing, method=method), want)
    assert (want.nobs, list(want.params.index)) == (400, ["mean"])
    if method not in ("reg", "reg2", "lik", "tmle", "sbw"):  # these use both arms for the ATE
        assert want.estimate == approx(fc.fit(SCORE, OUTCOME, data, method=method).params.iloc[1])


def test_a_mean_balances_the_observed_against_all_rows(data):
    fit = fc.mean(SCORE, "Y", data, ps="balance", method="ipw")
    np.testing.assert_allclose(fit.balance()["mean_treated_after"], data[["age", "x", "z"]].mean())
    assert (fit.weights[data["T"] == 0] == 0).all()
    assert "Observed All rows" in words(fit)


def test_a_row_marked_observed_without_an_outcome_is_incomplete(data):
    row = data.index[data["T"] == 1][0]
    holed = data.assign(Y=data["Y"].where((data["T"] == 1) & (data.index != row)))
    fit = fc.mean(SCORE, OUTCOME, holed)
    assert_same(fit, fc.mean(SCORE, OUTCOME, data.drop(row)))
    assert "1 dropped; missing: Y (1)" in words(fit)


def test_what_a_mean_refuses(data):
    with refuses("never missing"):
        fc.mean("~ x", "Y ~ x", data)
    with refuses("no treatment"):
        fc.mean(SCORE, "Y ~ t + x", data)
    with refuses("nearest.*'aipw'"):
        fc.mean(SCORE, OUTCOME, data, method="aipw_sp")
