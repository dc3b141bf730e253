"""The result object, comparisons, subgroups and every output format."""

import dataclasses
import pickle
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import formulacausal as fc
from tests.support import LALONDE, OUTCOME, SCORE, assert_same, refuses, simulate, words

NASTY = ["<b>", "a|b", "50%_x", "$x$", "007", "[1]", "*a*", "a\\b&c#{}", "~^"]


def test_the_lalonde_summary(lalonde):
    fit = fc.fit(*LALONDE, lalonde, estimand="ATT")
    lines = str(fit.summary()).splitlines()
    assert max(map(len, lines)) <= 80
    assert len(lines) <= 45
    assert repr(fit) == str(fit.summary())
    assert fit._repr_html_() == fit.summary().to_html()
    for phrase in (
        "Average treatment effect on the treated",
        "lik2: calibrated likelihood",
        *LALONDE,
        "treated is treat = 1",
        "16,177 used, 0 dropped",
        "sandwich",
        "Effect 1,320 698 1.89 0.058 [-47, 2,687]",
        "SD of the treated",
        "re75 1,532 13,651 -3.764 -0.002",
        "Control 15,992 201 2.2% 3.3e-09 to 0.800",
    ):
        assert phrase in words(fit)


def test_digits_follow_the_standard_error(data):
    for scale, pattern in (
        (1e4, r"Effect \d\d,\d{3} \d,\d{3} "),
        (1e-2, r"Effect 0\.01\d{3} 0\.001\d\d "),
    ):
        assert re.search(pattern, words(fc.fit(SCORE, OUTCOME, data.assign(Y=data["Y"] * scale))))


def test_balance_lists_every_level_and_the_outcome_formulas_covariates(data):
    table = fc.fit("T ~ region", "Y ~ t*x + t:age", data).balance()
    assert list(table.index) == ["region[east]", "region[north]", "region[south]", "x", "age"]


def test_many_terms_show_the_worst_first(data):
    fit = fc.fit("T ~ x", "Y ~ t + C(school)", data, method="ipw")
    worst = fit.balance()["smd_after"].abs().nlargest(10).index
    assert re.findall(r"^C\(school\)\[\d+\]", str(fit), re.M) == list(worst)
    assert "worst 10 of 41 terms" in words(fit)


def test_a_result_is_immutable_and_picklable(data):
    fit = fc.fit("T ~ ns(age, 2) + C(z, Sum) + I(x > 0)", "Y ~ t*x", data, by="region")
    want = str(fit)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.estimate = 0
    for table in (
        fit.params,
        fit.cov,
        fit.weights,
        fit.propensity,
        fit.influence,
        fit.tidy(),
        fit.balance(),
    ):
        table.iloc[:] = 0
    copy = pickle.loads(pickle.dumps(fit))
    assert str(fit) == str(copy) == want
    pd.testing.assert_frame_equal(copy.score_check(), fit.score_check())
    assert str(pickle.loads(pickle.dumps(fit.balance()))) == str(fit.balance())


def test_the_tables_agree(data):
    fit = fc.fit(SCORE, OUTCOME, data)
    table = fit.tidy(0.9)
    assert list(table.index) == ["effect", "treated mean", "control mean"]
    assert table["upper"].tolist() == approx(fit.params + stats.norm.ppf(0.95) * fit.std_errors)
    assert fit.pvalues.tolist() == approx(2 * stats.norm.sf(table["z"]))
    with refuses("such as 0.95"):
        fit.conf_int(95)


def test_subgroups_are_fits_on_their_own_rows(data):
    fit = fc.fit(SCORE, OUTCOME, data, by="region", estimand="ATT", cluster="school")
    assert fit.estimate == fc.fit(SCORE, OUTCOME, data, estimand="ATT").estimate
    parts = []
    for region, rows in data.groupby("region"):
        alone = fc.fit(SCORE, OUTCOME, rows, estimand="ATT", cluster="school")
        assert_same(fit.subgroups[region], alone)
        assert fit.subgroups[region].weights.dropna().index.equals(rows.index)
        np.testing.assert_allclose(fit.subgroups.balance().loc[region], alone.balance(), atol=1e-8)
        assert fit.params[f"effect, region = {region}"] == approx(alone.estimate)
        totals = alone.influence.groupby(rows["school"]).sum()
        parts.append(
            (totals * np.sqrt(len(totals) / (len(totals) - 1))).reindex(range(40), fill_value=0)
        )
    np.testing.assert_allclose(fit.subgroups.cov, np.array(parts) @ np.array(parts).T)
    assert "chi-squared" in words(fit)


def test_the_test_of_equal_effects(data):
    groups = fc.fit(SCORE, OUTCOME, data, by="z").subgroups
    z = groups.params.diff().iloc[1] / np.linalg.norm(groups.std_errors)
    assert groups.test == approx((z**2, 1, 2 * stats.norm.sf(abs(z))))
    assert "Left out as constant or collinear: z" in words(groups[0])
    assert (
        fc.fit(SCORE, OUTCOME, simulate(2000), by=simulate(2000)["x"] > 0).subgroups.test.pvalue
        < 1e-6
    )


def test_a_subgroup_that_cannot_be_fitted_is_named(data):
    with refuses("Where T = 0: Each arm needs"):
        fc.fit(SCORE, OUTCOME, data, by="T")
    with refuses("two or more subgroups"):
        fc.fit(SCORE, OUTCOME, data, by=np.ones(len(data)))


def test_balance_before_outcomes_is_that_of_the_fit(data):
    check = fc.balance(SCORE, data.drop(columns="Y"), estimand="ATT", trim=0.3, by="region")
    fit = fc.fit(SCORE, "Y", data, estimand="ATT", trim=0.3, method="ipw")
    pd.testing.assert_frame_equal(check.balance(), fit.balance())
    assert "Score check chi-squared" in words(check)
    assert "region = east" in words(check)
    with refuses("depend on the outcome model"):
        fc.balance(SCORE, data, method="lik2")


def test_compare_runs_each_method_on_models_fitted_once(data, monkeypatch):
    from formulacausal import pipeline
    from formulacausal.models import outcome

    methods = {
        "ipw": "ipw",
        "aipw": "aipw",
        "mine": fc.Likelihood(on="~ x"),
        "lik": "lik",
        "sp": "aipw_sp",
    }
    want = {
        name: fc.fit(SCORE, OUTCOME, data, method=m, weights="w")
        for name, m in methods.items()
        if name != "sp"
    }
    calls = []
    for module, name in ((pipeline, "fit_score"), (outcome, "least_squares")):
        original = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, f=original: calls.append(f.__name__) or f(*a))
    table = fc.compare(SCORE, OUTCOME, data, methods=methods, weights="w")
    assert sorted(calls) == ["fit_score", "least_squares", "least_squares"]
    for name, fit in want.items():
        assert_same(table[name], fit)
        assert f"({fit.std_error:.3f})" in str(table)
    assert (
        "Failed: The method 'aipw_sp' does not support the estimand 'ATE'"
        in table.to_markdown().replace("\\", "")
    )
    assert table.tidy()["estimate"].isna().tolist() == [False] * 4 + [True]
    for row in ("N", "Effective sample size", "Worst balance"):
        assert re.search(f"^{row}  ", str(table), re.M)
    with refuses("nearest"):
        table["sp"]
    with refuses("Did you mean 'estimand'"):
        fc.compare(SCORE, OUTCOME, data, estimant="ATT")


def test_compare_finished_fits(data):
    fits = [fc.fit(SCORE, OUTCOME, data, estimand=estimand) for estimand in ("ATE", "ATT")]
    assert "Estimand ATE ATT" in words(fc.compare(*fits))
    assert list(fc.compare(fits)) == ["(1) lik2", "(2) lik2"]
    assert list(fc.compare({"all": fits[0], "treated": fits[1]})) == ["all", "treated"]
    assert max(map(len, str(fc.compare(fits * 9)).splitlines())) <= 80
    with refuses("takes results"):
        fc.compare(1, 2)


@pytest.fixture(scope="module")
def nasty():
    """Everything that prints, with awkward names and levels."""
    data = simulate(2000)
    data["g"] = np.resize(NASTY, len(data))
    data = data.rename(columns={"Y": "$y$ <i>"})
    fit = fc.fit("T ~ x + g", "`$y$ <i>` ~ x", data, by="g")
    labelled = [
        fit,
        fit.balance(),
        fit.subgroups,
        fit.tidy(),
        fc.compare(dict.fromkeys(NASTY, fit)),
        fc.balance("T ~ g", data),
    ]
    return labelled, [
        fit.coefficients(),
        fit.score_check(),
        fit.quantiles(),
        fit.distribution(),
        fit.sensitivity(1.5),
        fit.bias_bounds(1),
    ]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_users_text_stays_text(nasty):
    from markdown_it import MarkdownIt

    for thing in nasty[0]:
        assert all(level in str(thing) for level in NASTY)
        for html in (thing.to_html(), MarkdownIt().enable("table").render(thing.to_markdown())):
            page = Page(html)
            assert all(level in page.text for level in NASTY)
            assert "table" in page.tags
            assert not page.tags & {"b", "i", "em", "a", "code"}
        latex = thing.to_latex()
        assert all(
            text in latex
            for text in (r"\toprule", r"a\textbar{}b", r"50\%\_x", r"\$x\$", "{[}1{]}")
        )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(nasty, tmp_path):
    body = "\n\\clearpage\n".join(thing.to_latex() for group in nasty for thing in group)
    body += nasty[0][1].to_latex(caption="Balance", label="tab:balance")
    preamble = r"\documentclass{article}\usepackage{booktabs}\usepackage[margin=2.5cm]{geometry}"
    (tmp_path / "a.tex").write_text(f"{preamble}\\begin{{document}}{body}\\end{{document}}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        input="",
    )
    assert done.returncode == 0, done.stdout[-1500:]
    assert "Overfull \\hbox" not in done.stdout


def test_a_table_is_still_a_data_frame(data):
    table = fc.fit(SCORE, OUTCOME, data).balance()
    assert type(table.abs()) is pd.DataFrame
    assert table.to_html(index=False) == pd.DataFrame(table).to_html(index=False)
    table["mine"] = "text"
    assert "text" in str(table)


def test_maketables(data, tmp_path):
    maketables = pytest.importorskip("maketables")
    fit = fc.fit(SCORE, OUTCOME, data, by=pd.cut(data["age"], [0, 40, 70]))
    table = maketables.ETable([fit, fc.fit(SCORE, OUTCOME, data, method="aipw")])
    for kind in ("tex", "typst"):
        text = table.make(type=kind)
        assert all(
            part in text
            for part in (f"{fit.estimate:.3f}", f"({fit.std_error:.3f})", "400", "aipw")
        )
    assert "[" not in "".join(fit.__maketables_coef_table__.index)
    table.save(type="docx", file_name=str(tmp_path / "table.docx"), show=False)
    assert (tmp_path / "table.docx").stat().st_size > 1000


def test_importing_loads_nothing_optional():
    lazy = {"matplotlib", "sklearn", "joblib", "tqdm", "tabulate", "threadpoolctl", "statsmodels"}
    script = f"import sys, formulacausal; print({lazy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
