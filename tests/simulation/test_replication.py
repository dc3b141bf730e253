"""A small seeded run of the papers' studies."""

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from benchmarks.replicate import PUBLISHED, simulate, summarise
from formulacausal import datasets
from tests.support import SHARED, needs_shared, warns

SAMPLES = 30
MOVED = "as observed, a gap beyond chance"
POLE = "the calibration, with"
# The warnings that each study gives. Extreme weights and wrong models are their point.
WARNINGS = {
    "tan": [POLE, "ipw_lim did not converge"],
    "qin_zhang": [POLE, MOVED, "the outcome has a skewness"],
    "kang_schafer": [POLE, MOVED],
    "zhang_zhang": [POLE],
    "yang_ding": [],
    "corrections": [POLE, MOVED],
    "liu_1": ["spurious root"],
    "lalonde": ["barely overlap", MOVED],
}


def rerun(study, samples):
    runs = simulate(study, samples)
    texts, causes = "\n".join(runs["warnings"]).splitlines(), WARNINGS[study]
    found = {next((cause for cause in causes if cause in text), text) for text in texts if text}
    assert found == set(causes)
    return summarise(study, runs)


@pytest.mark.parametrize(
    ("study", "samples"),
    [("tan", 30), ("qin_zhang", 25), ("kang_schafer", 25), ("zhang_zhang", 20)],
)
def test_published_biases(study, samples):
    table = rerun(study, samples)
    assert table["paper bias"].count() == len(PUBLISHED.loc[study])
    assert table["bias"].notna().all()  # a cell without a figure is never off
    assert table["bias off"].mean() <= 0.05
    assert table.xs("lik2", level=1)["failed"].sum() == 0


def assert_calibrated(cells):
    """The spread is the one that the standard errors claim, so a wild one excuses no bias."""
    assert (cells["sd"] / cells["mean se"]).median() == approx(1, abs=0.25)


def yang_ding(table):
    """Their table is not from their printed designs, so the truth is the measure."""
    rows = table.index.get_level_values(0)
    right_score = table[rows.str.contains("P1|P2")]
    assert len(right_score) == 28
    assert (right_score["bias"].abs() < 3 * right_score["sd"] / np.sqrt(SAMPLES)).all()
    assert right_score["covers"].mean() == approx(0.95, abs=0.05)
    assert_calibrated(right_score)
    both_wrong = table.loc["O2, P4"]
    assert (both_wrong["bias"] > 2 * both_wrong["sd"]).all()


def corrections(table):
    sandwich, jackknife = (table.xs(method, level=1) for method in ("lik2", "jackknife"))
    assert len(sandwich) == 5
    # Extreme weights leave a bias of up to half a standard deviation.
    assert (sandwich["bias"].abs() < 3 * sandwich["MC error"] + sandwich["sd"] / 2).all()
    assert abs(sandwich.loc["Kang-Schafer ATE, both right", "bias"]) < 3 * 0.08 / np.sqrt(SAMPLES)
    assert (jackknife["mean se"] > sandwich["mean se"]).all()
    assert jackknife["covers"].mean() > max(sandwich["covers"].mean(), 0.86)
    assert_calibrated(jackknife)
    assert_calibrated(table.xs("bootstrap", level=1))


def liu_1(table):
    assert table["bias off"].mean() <= 0.05
    efficient, search = table.loc["n = 1000, efficient"], table.loc["n = 1000, search"]
    # The efficiency bound, from studies.index_bound. The paper's spreads lie below it.
    assert (efficient["sd"] / [0.59, 0.53, 0.23, 0.48, 0.25]).median() == approx(1, abs=0.3)
    assert efficient["covers"].mean() > 0.85
    assert abs(search.loc["lik2", "bias"]) < 3 * search.loc["lik2", "MC error"]
    assert_calibrated(search.loc[["lik2"]])
    assert search["covers"].min() > 0.85


def lalonde(table):
    assert table["bias off"].sum() <= 5  # as many as docs/validation.md lists
    assert (table["sd"] / table["paper sd"]).median() == approx(1, abs=0.25)


@pytest.mark.parametrize(
    "check",
    [yang_ding, corrections, liu_1, pytest.param(lalonde, marks=needs_shared)],
    ids=lambda check: check.__name__,
)
def test_the_other_studies_fill_their_tables(check, monkeypatch):
    monkeypatch.setenv("LALONDE_DATA", str(SHARED / "data"))
    # LaLonde's cells share their draws, so with few of them a whole row is off at once.
    table = rerun(check.__name__, 100 if check is lalonde else SAMPLES)
    studies = PUBLISHED.index.get_level_values(0)
    assert table["bias"].notna().all()
    assert table["paper bias"].count() == (studies == check.__name__).sum()
    check(table)


def test_the_likelihood_estimator_beats_aipw_under_a_wrong_outcome_model():
    samples = (datasets.qin_zhang(outcome="quadratic", seed=seed) for seed in range(300))
    with warns(MOVED):
        tables = [
            fc.compare("T ~ x1 + x2", "Y ~ x1 + x2", d, methods=["aipw", "lik"], estimand="ATT")
            for d in samples
        ]
    aipw, lik = np.var([table.tidy()["estimate"] for table in tables], axis=0)
    assert aipw > 5 * lik


def test_lik2_and_kernel_are_stable_where_aipw_explodes():
    formulas = "T ~ x1 + x2 + x3 + x4", "Y ~ x1 + x2 + x3 + x4"
    samples = [datasets.kang_schafer(seed=seed) for seed in range(100)]
    rmse = {
        m: np.sqrt(
            np.mean([(fc.mean(*formulas, d, method=m).estimate - 210) ** 2 for d in samples])
        )
        for m in ("lik2", "kernel", "aipw")
    }
    assert max(rmse["lik2"], rmse["kernel"]) < 3.1
    assert rmse["aipw"] > 10
