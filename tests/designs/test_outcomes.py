"""Several outcomes with one score: their covariance, and Romano and Wolf's p-values."""

import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import formulacausal as fc
from formulacausal.designs.outcomes.stepdown import romano_wolf
from formulacausal.fitting import working_models
from formulacausal.inference.intervals import holm
from tests.support import DOSE, SCORE, assert_same, cells, refuses, simulate, three_arms, warns

OUTCOMES = ["Y ~ age + x", "event ~ age + x", "count ~ t * x"]
OPTIONS = [
    {},
    {"estimand": "ATT", "weights": "w", "cluster": "school"},
    {"method": "aipw", "trim": 0.2, "contrast": "ratio"},
    {"cluster": "school", "strata": "region", "subset": "age > 25"},
    {"cluster": ["school", "age"]},
    {"observed": True},
    {"se": "jackknife"},
]


def with_gaps(size=800):
    data = simulate(size)
    return data.assign(event=data["event"].mask(data.index % 25 == 0))


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("data", [simulate(800), with_gaps()], ids=["complete", "gaps"])
def test_each_outcome_has_the_result_of_its_own_fit(data, options):
    table = fc.compare(SCORE, OUTCOMES, data, **options)
    assert list(table) == list(table.tidy().index) == ["Y", "event", "count"]
    for name, formula in zip(table, OUTCOMES, strict=True):
        alone = fc.fit(SCORE, formula, data, **options)
        assert_same(table[name], alone)
        assert str(table[name]) == str(alone)
    np.testing.assert_allclose(np.diag(table.cov), table.tidy()["std_error"] ** 2)
    assert np.linalg.eigvalsh(table.cov)[0] > 0


@pytest.mark.parametrize("options", [{}, *OPTIONS[1::2], {"cluster": ["school", "age"]}])
def test_the_covariance_gives_the_variance_of_a_sum(options):
    """AIPW is linear in the outcome."""
    options = {"method": "aipw", "se": "sandwich"} | options
    formulas = "Y ~ x", "count ~ x", "I(Y + count) ~ x"
    cov = fc.compare(SCORE, formulas, simulate(800), **options).cov.to_numpy()
    assert cov[:2, :2].sum() == approx(cov[2, 2]) == approx(cov[:2, 2].sum())


@pytest.mark.parametrize("options", OPTIONS)
def test_one_outcome_twice_needs_no_adjustment(options):
    data = simulate(300).assign(copy=lambda d: 2 * d["count"])
    table = fc.compare(SCORE, ["count ~ x", "copy ~ x"], data, **options)
    assert table.cov.iloc[0, 1] == approx(table.tidy()["std_error"].prod())
    np.testing.assert_allclose(table.tidy()["pvalue_adjusted"], table.tidy()["pvalue"], rtol=1e-3)


def test_outcomes_of_other_rows_covary_by_their_clusters():
    data = with_gaps()
    table = fc.compare(SCORE, OUTCOMES[:2], data, cluster="school", se="sandwich")
    first, second = (table[name].influence.groupby(data["school"]).sum() for name in table)
    assert table.cov.iloc[0, 1] == approx(first @ second * 40 / 39)
    assert list(table.tidy()["nobs"]) == [800, 768]


def test_the_score_is_fitted_once_for_each_set_of_rows(monkeypatch):
    calls, fit_score = [], working_models.fit_score
    monkeypatch.setattr(
        working_models, "fit_score", lambda *given: calls.append(1) or fit_score(*given)
    )
    fc.compare(SCORE, OUTCOMES, with_gaps(3000), method="aipw", se="sandwich")
    assert len(calls) == 2


def test_a_dot_leaves_out_every_outcome():
    data = simulate(800)[["T", "x", "z", "Y", "count"]]
    table = fc.compare("T ~ .", ["Y ~ .", "count ~ ."], data)
    assert_same(table["Y"], fc.fit("T ~ x + z", "Y ~ x + z", data))


def test_a_note_on_one_outcome_stays_with_it():
    data = simulate(800).assign(said=lambda d: np.where(d["event"] == 1, "yes", "no"))
    for formulas in (["said ~ x", "Y ~ x"], ["Y ~ x", "said ~ x"]):
        table = fc.compare(SCORE, formulas, data)
        assert ["is 'yes'" in " ".join(table[y].notes) for y in ("said", "Y")] == [True, False]


def test_imputed_frames_have_rubins_covariance():
    data = simulate(800)
    frames = [data.assign(Y=data["Y"] + shift * data["T"] * data["z"]) for shift in (0, 0.1, 0.3)]
    each = [fc.compare(SCORE, OUTCOMES, frame) for frame in frames]
    between = np.cov([own.tidy()["estimate"] for own in each], rowvar=False)
    total = np.mean([own.cov for own in each], axis=0) + 4 / 3 * between
    np.testing.assert_allclose(fc.compare(SCORE, OUTCOMES, frames).cov, total)


def test_several_arms_are_one_family_and_each_method_another():
    table = fc.compare(DOSE, ["Y ~ x", "count ~ x"], three_arms(), control="none").tidy()
    assert table.index.names == ["outcome", "term"]
    assert "among the 4 effects" in table.to_latex()
    data = simulate(800)
    both = fc.compare(SCORE, OUTCOMES, data, methods=["aipw", "lik2"])
    gappy = fc.compare(SCORE, OUTCOMES, with_gaps(), methods=["aipw", "lik2"])
    assert not any("lik2" in own.to_latex() for own in (gappy, gappy.tidy()))
    alone = fc.compare(SCORE, OUTCOMES, data).tidy()["pvalue_adjusted"]
    np.testing.assert_allclose(both.tidy()["pvalue_adjusted"].xs("lik2", level="fit"), alone)
    assert [row[0] for row in cells(both) if row[0]][1:6] == ["aipw", "Y", "event", "count", "lik2"]


def test_an_outcome_that_fails_keeps_its_row():
    table = fc.compare(
        SCORE, {"a": "Y", "b": "I(-Y)", "c": "count"}, simulate(800), contrast="ratio"
    )
    found = table.tidy()
    assert list(found["pvalue_adjusted"].isna()) == list(table.cov["a"].isna()) == [0, 1, 0]
    assert "needs both means above 0" in found.loc["b", "failure"]
    assert "Failed" in table.to_latex()
    assert str(pickle.loads(pickle.dumps(table))) == str(table)


def test_the_stars_are_for_the_adjusted_p_values():
    table = fc.compare(SCORE, ["w", "age2", "I(school)"], simulate(800).assign(age2=range(800)))
    least = table.tidy().sort_values("pvalue").iloc[0]
    between = (least["pvalue"] + least["pvalue_adjusted"]) / 2
    for thing in (table, table.tidy()):
        assert "*" not in str(cells(thing, stars=between))
        assert "*" in str(cells(thing, stars=least["pvalue_adjusted"] + 1e-9))


def test_refusals_and_warnings(data):
    for outcomes, options, message in (
        (OUTCOMES, {"by": "z"}, "by= is not offered with several outcomes"),
        ([], {}, "a list or a dict of formulas"),
        (["Y", 3], {}, "a list or a dict of formulas"),
        (OUTCOMES, {"method": "ipw", "methods": ["ipw"]}, "mean 'methods'"),
        ("cbind(Y, event) ~ x", {}, r"fc.compare\(treatment, \["),
    ):
        with refuses(message):
            fc.compare(SCORE, outcomes, data, **options)
    with warns("looks like a logarithm"):
        fc.compare(SCORE, ["Y", "log(Y)"], data, contrast="ratio")


@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
@pytest.mark.parametrize("p", [0.2, 0.01, 1e-8])
def test_the_first_step_is_the_tail_of_the_largest_normal(rho, p):
    """Equicorrelated scores are independent given their common factor."""
    z, count = stats.norm.isf(p / 2), 10

    def given(factor):
        ends = (z + np.array([1, -1]) * np.sqrt(rho) * factor) / np.sqrt(1 - rho)
        beyond = min(stats.norm.sf(ends).sum(), 1 - 1e-16)
        return -np.expm1(count * np.log1p(-beyond)) * stats.norm.pdf(factor)

    exact = integrate.quad(given, -12, 12, epsabs=0, points=[-z, 0, z], limit=200)[0]
    pvalues = np.r_[p, np.full(count - 1, 0.9)]
    assert romano_wolf(pvalues, rho + (1 - rho) * np.eye(count))[0] == approx(exact, rel=0.04)


def test_the_steps():
    p = np.array([0.03, 0.001, np.nan, 0.02, 0.5, 0.0])
    independent = [1 - 0.98**3, 1 - 0.999**4, np.nan, 1 - 0.98**3, 0.5, 0]
    np.testing.assert_allclose(romano_wolf(p, np.eye(6)), independent, rtol=0.01)
    np.testing.assert_allclose(romano_wolf(p, np.ones((6, 6))), p)
    cov = np.cov(np.random.default_rng(0).normal(size=(6, 8)))
    found, known = romano_wolf(p, cov), ~np.isnan(p)
    assert ((p <= found) & (found <= holm(p) + 1e-12))[known].all()
