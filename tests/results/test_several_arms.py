"""More than two arms: what is printed, exported and drawn."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from pytest import approx

import formulacausal as fc
from formulacausal.estimators.registry import SEVERAL
from tests.results.description.test_paragraph import prose
from tests.support import DOSE, OUTCOME, SCORE, cells, refuses, three_arms, word_cells, words

LABELS = {"low": "10 mg", "x": "Income"}


@pytest.fixture(scope="module")
def fit():
    return fc.fit(DOSE, OUTCOME, three_arms(900), control="none", by="z")


def axes():
    return Figure().subplots()


def test_the_summary(fit):
    text, table = words(fit), fit.balance()
    assert "multinomial logit; control is none" in text
    assert f"test of equal means: chi-squared {fit.test.statistic:.2f} on 2 df" in text
    sizes = table.xs("x", level="term")[["smd_before", "smd_after"]].abs()
    assert f"x {sizes['smd_before'].max():.3f} {sizes['smd_after'].max():.3f} " in text
    assert f"{sizes['smd_after'].max():.3f} {sizes['smd_after'].idxmax()}" in text
    assert max(map(len, str(fit).splitlines())) <= 80


def test_every_table_exports_with_its_labels(fit, tmp_path):
    study = fc.balance(DOSE, three_arms(), control="none", by="z")
    things = [fit, fit.tidy(), fit.pairwise(), fit.subgroups, fit.subgroups.tidy(), fit.balance()]
    things += [fit.score_check(), fit.outcome_check(), fit.effect_by("~ x"), fit.coefficients()]
    for thing in (*things, fc.compare(fit), fc.compare(fit).tidy(), study):
        thing.to_docx(path := tmp_path / "table.docx", labels=LABELS)
        exports = (thing.to_latex, thing.to_markdown, thing.to_html)
        for text in (*(export(labels=LABELS) for export in exports), " ".join(word_cells(path))):
            assert "10 mg" in text
            assert "low vs" not in text
            assert "\ue000" not in text


def test_stars_go_to_effects_alone(fit):
    starred = [
        line.split("|")[1].strip()
        for line in fit.tidy().to_markdown(stars=True).splitlines()
        if line.startswith("|") and "*" in line
    ]
    assert starred == [label for label in fit.params.index if " vs " in label]


def test_a_comparison(fit, data):
    doses = three_arms()
    table = fc.compare(DOSE, OUTCOME, doses, control="none", methods=["ipw", "tmle", "lik2"])
    assert table.tidy().loc[("lik2", "high vs none"), "estimate"] == table["lik2"].params.iloc[1]
    assert "more than two arms" in table.tidy().loc["tmle", "failure"].item()
    rows = [label.get_text() for label in table.plot(axes()).get_yticklabels()]
    assert rows[:3] == ["ipw: low vs none", "ipw: high vs none", "tmle (failed)"]
    each = {
        k: fc.fit(DOSE, "Y", doses, control="none", estimand="ATT", treated=k, se="sandwich")
        for k in ("low", "high")
    }
    assert "Estimand ATT in low ATT in high" in words(fc.compare(each))
    mixed = fc.compare(fit, fc.fit(SCORE, OUTCOME, data))
    assert len(mixed.tidy()) == 3
    sizes = [row[1:] for row in cells(mixed, rows="Effective sample size")[2:]]
    assert [row[0] for row in sizes[:3]] == [f"{size:.0f}" for size in fit.effective_size]
    assert [bool(row[1]) for row in sizes[:5]] == [False] * 3 + [True] * 2


def test_maketables_shares_a_regressions_rows_only_for_its_base():
    doses = three_arms()
    theirs = list(smf.ols("Y ~ dose", doses).fit().params.index[1:])
    ours, other = (
        fc.fit(DOSE, OUTCOME, doses, control=c).__maketables_coef_table__ for c in ("none", "low")
    )
    assert list(ours.index[:2]) == theirs
    assert list(other.index[:2]) == ["none vs low", "high vs low"]


def test_the_plots_show_their_numbers(fit):
    worst = fit.balance()["smd_after"].abs().groupby("term").max()
    love = fit.plot("balance", axes())
    rows = [label.get_text() for label in love.get_yticklabels()]
    assert list(love.lines[1].get_xdata()) == approx(worst[rows].tolist())
    forest = fit.subgroups[0].plot("forest", axes(), labels=LABELS)
    assert forest.get_yticklabels()[0].get_text().endswith("z = 0: 10 mg vs none")
    assert [line.get_xdata()[0] for line in forest.lines[:2]] == approx(
        list(fit.subgroups.params[0])
    )
    assert len(fit.plot("forest", axes()).get_yticklabels()) == 4
    assert len(fit.plot("weights", axes()).lines) == 3
    assert len(fit.plot("score_check", axes()).lines[-1].get_ydata()) == 12
    with refuses("not offered with more than two arms"):
        fit.plot("distribution", axes())


def test_the_overlap_plot(fit):
    bars = fit.plot("overlap", axes()).containers
    assert len(bars) == 6
    own = fit.propensity["low"][three_arms(900)["dose"] == "low"]
    drawn = [bar.get_x() for bar in bars[2] if bar.get_height()]
    assert [min(drawn), max(drawn)] == approx([own.min(), own.max()], abs=bars[2][0].get_width())


@pytest.mark.parametrize("method", SEVERAL)
@pytest.mark.parametrize("estimand", ["ATE", "ATT", "ATO"])
def test_the_paragraph(method, estimand):
    options = {"method": method, "estimand": estimand, "treated": "high", "se": "sandwich"}
    text = prose(fc.fit(DOSE, OUTCOME, three_arms(), control="none", **options))
    assert "3 levels of dose" in text
    assert not any(word in text for word in ("both groups", "either group", "untreated"))
    robust = method in ("lik2", "reg2", "aipw", "aipw_norm", "ipwra", "ipt") and estimand != "ATO"
    assert ("is doubly robust" in text) == robust


def test_the_score_check():
    doses = three_arms(3000)
    study = fc.balance(DOSE, doses, control="none")
    table, p = study.score_check("~ I(x^2)"), study.propensity
    want = [np.mean(doses["x"] ** 2 * ((doses["dose"] == k) / p[k] - 1)) for k in p]
    assert table["statistic"].tolist() == approx(want)
    assert table.attrs["joint"].df == 5  # two of h, whose three sum to zero, and three of pi h
    for options in ({"weights": np.linspace(1, 1.0001, 3000)}, {"cluster": np.arange(3000)}):
        other = fc.balance(DOSE, doses, control="high", **options).score_check("~ I(x^2)")
        np.testing.assert_allclose(other["std_error"], table["std_error"], rtol=0.25)
    assert fc.balance("dose ~ z", doses, control="none").score_check().attrs["joint"].df == 0
