"""A small seeded run of the papers' studies."""

import re

import numpy as np
import pytest

import formulacausal as fc
from benchmarks.replicate import PUBLISHED, simulate, summarise
from formulacausal import datasets
from tests.support import SHARED, needs_shared

# The one warning that a study may give, and in which rows. The other studies give none.
WARNINGS = {
    "liu_1": ("spurious root", "oracle|local"),
    "lalonde": ("barely overlap", "PSID, quadratic PS"),
}


def rerun(study, samples):
    runs = simulate(study, samples)
    warned = runs[runs["warnings"] != ""]
    cause, rows = WARNINGS.get(study, (None, None))
    assert warned.empty or cause, warned["warnings"].iloc[0]
    for row, texts in zip(warned["row"], warned["warnings"], strict=True):
        assert re.search(rows, row)
        assert [text for text in texts.splitlines() if cause not in text] == []
    return summarise(study, runs)


@pytest.mark.parametrize(
    ("study", "samples"),
    [("tan", 100), ("qin_zhang", 25), ("kang_schafer", 25), ("zhang_zhang", 20)],
)
def test_published_biases(study, samples):
    table = rerun(study, samples)
    assert table["paper bias"].count() == len(PUBLISHED.loc[study])
    assert table["bias off"].mean() <= 0.05
    assert table.xs("lik2", level=1)["failed"].sum() == 0


@pytest.mark.parametrize(
    "study", ["yang_ding", "corrections", "liu_1", pytest.param("lalonde", marks=needs_shared)]
)
def test_the_other_studies_fill_their_tables(study, monkeypatch):
    monkeypatch.setenv("LALONDE_DATA", str(SHARED / "data"))
    table = rerun(study, 2)
    assert table["bias"].notna().mean() > 0.9
    assert table["paper bias"].count() == (PUBLISHED.index.get_level_values(0) == study).sum()


def test_the_likelihood_estimator_beats_aipw_under_a_wrong_outcome_model():
    samples = (datasets.qin_zhang(outcome="quadratic", seed=seed) for seed in range(300))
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
