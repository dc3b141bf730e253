"""Fixed effects that stay as codes give the numbers of dense dummies."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit

import formulacausal as fc
from formulacausal.formulas import plans
from formulacausal.results.base import study_of
from tests.support import (
    PAIRS,
    RESPONSES,
    assert_influence,
    assert_same,
    refuses,
    simulate,
    three_arms,
    warns,
    words,
)


@pytest.fixture
def firms():
    data, rng = simulate(2400), np.random.default_rng(1)
    firm, year = rng.integers(60, size=len(data)), rng.integers(6, size=len(data))
    lean = 0.3 * rng.normal(size=60)[firm] + 0.1 * year
    t = 1.0 * (rng.random(len(data)) < expit(0.5 * data["x"] + lean - 0.3))
    return data.assign(T=t, Y=data["Y"] + lean + t, firm=firm, year=year, size=np.sin(firm))


@pytest.fixture
def both(monkeypatch):
    """A fit with the factors after a |, and one with dummies for them."""

    def fits(data, score, outcome, effects, run=fc.fit, **options):
        dummies = " + ".join(f"C({name})" for name in effects.split(" + "))
        with warnings.catch_warnings(), monkeypatch.context() as patch:
            warnings.simplefilter("ignore", fc.FormulaCausalWarning)
            coded = run(f"{score} | {effects}", f"{outcome} | {effects}", data, **options)
            patch.setattr(plans, "MANY_LEVELS", 1000)
            dense = run(f"{score} + {dummies}", f"{outcome} + {dummies}", data, **options)
        assert study_of(dense).fit.arrays.outcome.effects is None
        assert_same(coded, dense, 1e-6)
        assert coded.conf_int().to_numpy() == approx(dense.conf_int().to_numpy(), rel=1e-6)
        return coded, dense

    return fits


@pytest.mark.parametrize(("method", "estimand"), PAIRS)
def test_every_method(firms, both, method, estimand):
    both(firms, "T ~ x", "Y ~ x + age", "year + region", method=method, estimand=estimand)


@pytest.mark.parametrize("effects", ["firm", "year + firm"])
@pytest.mark.parametrize("family", RESPONSES)
@pytest.mark.parametrize("ps", ["logit", "probit", "cloglog"])
def test_every_link_and_family(firms, both, ps, family, effects):
    outcome = f"{RESPONSES[family]} ~ t * x + offset(z / 4)"
    options = {"ps": ps, "family": family, "weights": "w", "estimand": "ATT"}
    coded, _ = both(firms, "T ~ x + offset(z / 4)", outcome, effects, **options)
    assert study_of(coded).fit.arrays.score.effects.absorbed.count == 60


@pytest.mark.parametrize("cluster", [None, "firm", "school"])
@pytest.mark.parametrize("effects", ["firm", "firm + year"])
def test_the_corrected_errors(firms, both, cluster, effects):
    coded, _ = both(firms[:1300], "T ~ x", "Y ~ x", effects, cluster=cluster)
    assert np.isfinite(coded.df)


@pytest.mark.slow
@pytest.mark.parametrize("ps", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("outcome", ["Y ~ x + region", "Y ~ t + x", "event ~ x"])
@pytest.mark.parametrize("estimand", ["ATE", "ATT", "ATO"])
@pytest.mark.parametrize("method", ["lik2", "aipw", "ipwra"])
def test_levels_in_one_arm_or_without_events(firms, both, ps, outcome, estimand, method):
    firms.loc[firms["firm"] < 3, "T"] = 0
    firms.loc[firms["firm"] == 4, "T"] = float(estimand != "ATT")
    firms.loc[firms["firm"].isin([0, 7]), "event"] = 0
    family = "binomial" if "event" in outcome else "gaussian"
    options = {"ps": ps, "estimand": estimand, "method": method, "family": family, "se": "sandwich"}
    coded, dense = both(firms, "T ~ x", outcome, "firm", **options)
    said = [[note for note in fit.notes if "Through" in note] for fit in (coded, dense)]
    assert said[0] == said[1] != []


@pytest.mark.parametrize(
    "lacking",
    ["year == 0", "year == 3 | firm == 5", "region == 'east'", "region == 'south' | firm < 2"],
)
def test_an_arm_lacks_levels_of_several_factors(firms, both, lacking):
    firms.loc[firms.eval(lacking), "T"] = 0.0
    both(firms, "T ~ x", "Y ~ x + region + size", "firm + year", method="or", se="sandwich")
    both(firms, "T ~ x + region", "Y ~ x", "firm + year", estimand="ATT", se="sandwich")


def test_what_the_factor_spans_is_left_out(firms, both):
    firms["industry"] = firms["firm"] // 10
    coded, _ = both(firms, "T ~ size + x", "Y ~ x + I(size + x) + size", "industry + firm")
    assert "collinear with the fixed effects: size" in " ".join(coded.notes)
    firms["v"] = 1000 * firms["size"] + 0.1 * firms["x"]
    nearly, dense = both(firms, "T ~ v", "Y ~ v", "firm")
    assert_same(nearly.bootstrap(3, seed=0), dense.bootstrap(3, seed=0), 1e-5)
    assert "size" not in coded.coefficients().loc["score"].index
    with refuses("covariates of the outcome formula determine the treatment"):
        fc.fit("T ~ x", "Y ~ t | firm", firms.assign(T=firms["firm"] % 2))
    with refuses("separate one group from another.*firm"):
        fc.fit("T ~ x | firm", "Y ~ x", firms.assign(T=firms["firm"] % 2))


def test_other_designs_and_members(firms, both):
    gaps = firms.assign(Y=firms["Y"].where(firms.index % 7 > 0))
    both(gaps, "~ x", "Y ~ x", "firm", run=fc.mean)
    both(gaps, "T ~ x", "Y ~ x", "firm", observed="~ x | year")
    both(three_arms(900), "dose ~ x", "Y ~ x", "region", control="none")
    both(firms, "T ~ x", "Y ~ x", "firm + year", by="year", se="sandwich", trim=0.2)
    coded, dense = both(firms, "T ~ x", "Y ~ x", "firm + year")
    assert_same(*(fit.bootstrap(5, seed=0) for fit in (coded, dense)), 1e-6)
    assert_same(coded.jackknife(2), dense.jackknife(2), 1e-6)
    assert_same(pickle.loads(pickle.dumps(coded)), coded)
    for member in (
        lambda fit: fit.effect_by("~ x"),
        lambda fit: fit.score_check("~ age + I(x^2)"),
        lambda fit: fit.outcome_check("~ age"),
        lambda fit: fit.sensitivity(1.5).table,
        lambda fit: fit.coefficients().xs("x", level="term"),
    ):
        np.testing.assert_allclose(member(coded), member(dense), rtol=1e-5)
    few = both(firms, "T ~ x", "Y ~ x", "year + region")
    np.testing.assert_allclose(*(fit.sensitivity(1.5, "paper").table for fit in few), rtol=1e-6)
    assert "the categories of firm" in coded.describe()


def test_influence_equals_a_finite_difference(firms):
    formulas = "T ~ x | firm + year", "event ~ x | firm + year"
    options = {"family": "binomial", "se": "sandwich"}
    assert_influence(lambda w: fc.fit(*formulas, firms, weights=w, **options), firms["w"], 1e-5)


def test_a_large_factor_needs_no_bar_and_keeps_its_coefficients(firms, both):
    coded, dense = both(firms, "T ~ x", "Y ~ x", "firm")
    written = fc.fit("T ~ x + C(firm)", "Y ~ C(firm) + x", firms)
    assert study_of(written).fit.arrays.score.effects
    assert_same(written, coded)
    pd.testing.assert_frame_equal(written.coefficients(), dense.coefficients(), rtol=1e-5)
    assert list(coded.coefficients().loc["score"].index) == ["x"]


def test_balance_has_the_worst_level(firms, both):
    coded, dense = both(firms, "T ~ x", "Y ~ x", "firm")
    table, levels = coded.balance(), dense.balance().drop("x")
    assert list(table.index) == ["x", "C(firm)"]
    for column in ("smd_before", "smd_after", "ks_before", "ks_after"):
        worst = levels[column].iloc[levels[column].abs().argmax()]
        assert table.loc["C(firm)", column] == approx(worst)
    np.testing.assert_allclose(coded.balance("~ C(firm)"), levels, rtol=1e-6, atol=1e-9)
    assert "with the difference of its worst level" in words(coded)


def test_cells_of_two_factors(firms):
    firms["cell"] = firms["region"] + firms["year"].astype(str)
    want = fc.fit("T ~ x + cell", "Y ~ x + cell", firms)
    for cells in ("region^year", "year:region", "cell", "factor(cell)"):
        assert_same(fc.fit(f"T ~ x | {cells}", f"Y ~ x | {cells}", firms), want)
    few = firms[["T", "Y", "x", "year"]]
    assert_same(fc.fit("T ~ . | year", "Y", few), fc.fit("T ~ x + C(year)", "Y", few))


def test_small_levels_get_a_note(firms):
    firms["pair"] = firms.index // 8
    with warns("100% of the rows are in levels of C.pair. with under 5.*too few for a logit"):
        fc.balance("T ~ x | pair", firms, estimand="ATO")
    assert "too few for a logit" not in words(fc.balance("T ~ x | firm", firms))


def test_past_a_thousand_levels_only_codes_will_do():
    data = simulate(44_000).assign(g=lambda d: d.index % 1100)
    assert fc.fit("T ~ x + C(g)", "Y ~ x | g", data).estimate == approx(1, abs=0.1)
    for score, options in (("T ~ x | g", {"method": "lik"}), ("T ~ x * C(g)", {})):
        with refuses("needs a column for each of its 1,100 levels.*absorbed as a fixed effect"):
            fc.fit(score, "Y ~ x", data, **options)


def test_an_id_is_named(firms):
    firms["id"] = "row " + firms.index.astype(str)
    for formulas in (("T ~ x + id", "Y"), ("T ~ x", "Y ~ x + id")):
        with refuses("id has 2,400 levels: is it an id"):
            fc.fit(*formulas, firms)
