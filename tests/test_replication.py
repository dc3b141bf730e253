"""The designs know their truth, and a small seeded run of the papers' studies."""

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from benchmarks.replicate import PUBLISHED, simulate, summarise
from formulacausal import datasets
from tests.support import SHARED, needs_shared

DESIGNS = [
    (datasets.qin_zhang, {}),
    (datasets.qin_zhang, {"outcome": "quadratic", "selection": 0.5}),
    (datasets.kang_schafer, {"interaction": True}),
    (datasets.zhang_zhang, {}),
    *((datasets.tan, {"outcome": name}) for name in ("LINP", "EXPP", "LINN", "EXPN")),
    *((datasets.liu_ma_wang, {"setting": setting}) for setting in (1, 2, 3, 4)),
    *(
        (datasets.yang_ding, {"score": p, "outcome": o})
        for p, o in (("P1", "O2"), ("P2", "O1"), ("P3", "O1"), ("P4", "O2"))
    ),
]


@pytest.mark.parametrize(
    ("design", "options"), DESIGNS, ids=lambda value: getattr(value, "__name__", str(value))
)
def test_a_design_is_seeded_and_knows_its_truth(design, options):
    assert design(50, seed=1, **options).equals(design(50, seed=1, **options))
    data = design(200_000, seed=0, **options)
    residual = data["T"] - data["score"]
    for phi in (1, data["score"]):
        assert abs((phi * residual).mean()) < 4 * (phi * residual).std() / np.sqrt(len(data))
    for name, settings in (
        # Some true scores of Liu's setting 3 round to 1, and such scores must be set aside.
        ("ATO", {"estimand": "ATO", "trim": fc.Trim(1e-9, epsilon=0)}),
        ("trimmed", {"trim": fc.Trim(0.1, epsilon=0)}),
    ):
        fit = fc.fit("T ~ 1", "Y", data, ps=fc.Known("score"), method="ipw", **settings)
        assert fit.estimate == approx(data.attrs["truth"][name], abs=4 * fit.std_error)


def test_truths_with_a_closed_form():
    assert datasets.yang_ding().attrs["truth"]["ATE"] == approx(1.5, abs=0.006)
    assert datasets.yang_ding(outcome="O2").attrs["truth"]["ATE"] == approx(3, abs=0.01)
    assert datasets.tan(outcome="EXPP").attrs["truth"]["ATT"] == approx(2)
    assert datasets.zhang_zhang(200_000, seed=0)["Y"].mean() == approx(4.05, abs=0.02)
    assert datasets.lalonde("experiment").groupby("treat")["re78"].mean().diff().iloc[1] == approx(
        1794.34, abs=0.01
    )


@pytest.mark.parametrize(
    ("study", "samples"),
    [("tan", 100), ("qin_zhang", 25), ("kang_schafer", 25), ("zhang_zhang", 20)],
)
def test_published_biases(study, samples):
    table = summarise(study, simulate(study, samples))
    assert table["paper bias"].count() == len(PUBLISHED.loc[study])
    assert table["bias off"].mean() <= 0.05
    assert table.xs("lik2", level=1)["failed"].sum() == 0


@pytest.mark.parametrize(
    "study", ["yang_ding", "corrections", "liu_1", pytest.param("lalonde", marks=needs_shared)]
)
def test_the_other_studies_fill_their_tables(study, monkeypatch):
    monkeypatch.setenv("LALONDE_DATA", str(SHARED / "data"))
    table = summarise(study, simulate(study, 2))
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


@pytest.mark.parametrize("estimand", ["ATE", "ATT"])
def test_the_default_interval_covers(estimand):
    formulas = "T ~ x1 + x2 + x3 + x4 + x5 + x6", "Y ~ x1 + x2 + x3 + x4 + x5 + x6"
    covered = []
    for seed in range(400):
        data = datasets.yang_ding(seed=seed)
        lower, upper = fc.fit(*formulas, data, estimand=estimand).conf_int().iloc[0]
        covered.append(lower < data.attrs["truth"][estimand] < upper)
    assert 0.92 <= np.mean(covered) <= 0.975
