"""Zhang and Zhang's estimator against its exact double sum."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import softmax

import formulacausal as fc
from tests.support import OUTCOME, SCORE, assert_influence, simulate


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
        "T ~ 1",
        "Y",
        data,
        ps=fc.Known("p"),
        method=fc.Kernel(bandwidth),
        estimand=estimand,
        se="sandwich",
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
        lambda w: fc.fit("T ~ p", "Y", data, method=fc.Kernel(0.02), weights=w, se="sandwich"),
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
