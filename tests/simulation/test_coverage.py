"""Intervals and bounds hold the truth as often as they should."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import expit

import formulacausal as fc
from benchmarks.coverage import SETS, measure
from formulacausal import datasets
from tests.simulated.cells import HARD


@pytest.mark.parametrize("estimand", ["ATE", "ATT"])
def test_the_default_interval_covers(estimand):
    formulas = "T ~ x1 + x2 + x3 + x4 + x5 + x6", "Y ~ x1 + x2 + x3 + x4 + x5 + x6"
    covered = []
    for seed in range(400):
        data = datasets.yang_ding(seed=seed)
        lower, upper = fc.fit(*formulas, data, estimand=estimand).conf_int().iloc[0]
        covered.append(lower < data.attrs["truth"][estimand] < upper)
    assert 0.92 <= np.mean(covered) <= 0.975


def test_quantile_effects_match_the_truth_and_their_intervals_cover():
    levels, errors, ses = np.array([0.1, 0.5, 0.9]), [], []
    truth = 1 + stats.norm.ppf(levels) * (np.sqrt(5) - np.sqrt(2))
    for seed in range(300):
        rng = np.random.default_rng(seed)
        x, noise = rng.normal(size=(2, 1000))
        t = rng.random(1000) < expit(0.6 * x)
        table = fc.fit(
            "T ~ x", "Y ~ x", {"T": t, "x": x, "Y": x + noise + t * (1 + noise)}
        ).quantiles(levels)
        errors.append(table["effect"] - truth)
        ses.append(table["std_error"])
    assert (np.abs(np.mean(errors, axis=0)) < 3 * np.std(errors, axis=0) / np.sqrt(300)).all()
    assert np.mean(np.abs(errors) < 1.96 * np.array(ses), axis=0) == approx(0.95, abs=0.035)


def confounded(n, seed):
    """The hidden u moves the odds by exactly Lambda = 2, in the worst way; there is no effect."""
    rng = np.random.default_rng(seed)
    x, u = rng.normal(size=(2, n))
    p = expit(0.5 * x)
    high, low = 2 * p / (1 + p), p / (2 - p)
    from scipy.special import ndtr

    t = rng.random(n) < np.where(ndtr(u) > (high - p) / (high - low), high, low)
    return {"T": t, "x": x, "Y": x + u}


@pytest.mark.parametrize("estimand", ["ATE", "ATT"])
def test_the_bounds_hold_the_truth_under_a_confounder_of_known_strength(estimand):
    rows = [
        fc.fit("T ~ x", "Y ~ x", confounded(1500, seed), estimand=estimand)
        .sensitivity([1.3, 2, 2.6])
        .table
        for seed in range(60)
    ]
    lower, limit = (
        np.array([row[name] for row in rows]) for name in ("effect_lower", "effect_lower_limit")
    )
    assert (limit[:, 0] > 0).all()
    assert lower[:, 1].mean() == approx(0, abs=0.02)  # this confounder attains the bound
    assert (limit[:, 1] < 0).mean() >= 0.92
    assert (lower[:, 2] < 0).all()


def measured(name, cell, samples=250):
    """Seeds that the benchmark does not use. The Monte Carlo error is 1.4 points."""
    return measure(SETS[name][cell], range(5000, 5000 + samples))


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *(("hard", cell) for cell in HARD if "lognormal" not in cell),
        ("papers", "Qin and Zhang, selection 0.5: both right"),
        ("papers", "Zhang and Zhang's mean, n = 1000: score wrong"),
        ("papers", "Tan's ATE: EXPP"),
        ("others", "distribution(), a share of 0.02, 60 treated"),
        ("others", "equal effects in six subgroups of 100"),
        ("bounds", "lower limit, n = 200, p = 20, ATE"),
    ],
)
def test_the_default_covers_where_the_sandwich_does_not(name, cell):
    found = measured(name, cell)
    assert max(91.5, found["sandwich"] + 1) < found["covers"] < 99.3


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("hard", "a lognormal outcome, sigma 1.5"),
        ("papers", "Qin and Zhang, selection 0.5: quadratic, outcome wrong"),
    ],
)
def test_an_interval_that_runs_only_a_little_short_gets_no_warning(name, cell):
    """These cover 92% to 93%, and a warning is for under 90%."""
    found = measured(name, cell)
    assert found["covers"] > 87
    assert found["warned"] < 10


def test_the_clustered_score_check_keeps_its_level():
    found = measured("others", "the score check, 40 unequal clusters", 400)
    assert 92 < found["covers"] < 97.5 < found["sandwich"]
