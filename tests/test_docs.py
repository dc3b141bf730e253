"""The README, the docs and the vignettes run, and say what the code does."""

import ast
import doctest
import inspect
import json
import numbers
import re
import runpy

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pytest import approx

import formulacausal as fc
from formulacausal.designs.did.offer import OF_DID
from formulacausal.designs.late.offer import OF_LATE
from formulacausal.designs.matching.offer import OF_MATCHING
from formulacausal.estimators.registry import METHODS_WITH
from formulacausal.features import CIRCUMSTANCES, FEATURES
from formulacausal.models.families import FAMILIES
from formulacausal.models.links import LINKS
from formulacausal.reading import limits
from formulacausal.studies.fitted import OF_BALANCE, OF_FIT
from tests.support import ESTIMATORS, ROOT, assert_same, refuses, warns_of, words

README = ROOT / "README.md"
NOTEBOOKS = sorted(ROOT.glob("vignettes/*.ipynb"))
PAGES = [README, *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pyplot, "show", lambda: pyplot.gcf().canvas.draw())
    yield
    pyplot.close("all")


def run(code, names):
    """Run some code, and return what a notebook would show for each bare expression."""
    shown = []
    for statement in ast.parse(code).body:
        if isinstance(statement, ast.Expr):
            value = eval(compile(ast.Expression(statement.value), "docs", "eval"), names)
            if value is not None:
                shown += value if isinstance(value, tuple) else [value]
        else:
            exec(compile(ast.Module([statement], []), "docs", "exec"), names)
    return shown


def cells(notebook, kind):
    every = json.loads(notebook.read_text("utf-8"))["cells"]
    return [
        cell | {"source": "".join(cell["source"])} for cell in every if cell["cell_type"] == kind
    ]


def assert_has_figures(value):
    if isinstance(value, pyplot.Axes):
        assert value.has_data()
    elif isinstance(value, numbers.Real | pd.Series | pd.DataFrame):
        table = pd.DataFrame(value if np.ndim(value) else [value]).select_dtypes("number")
        # Blank by definition: a binary term's variance ratio, the z of an exact 0, a normal's df.
        table = table.loc[:, ~table.columns.astype(str).str.match("var_ratio|z$|df$")]
        assert table.size
        assert np.isfinite(table).all(axis=None)
    else:
        assert re.search(r"\d\.\d", str(value))
        assert not re.search(r"\b(nan|inf|Failed)\b", str(value))


def prose(path):
    if path.suffix == ".md":
        return path.read_text("utf-8")
    return words(" ".join(cell["source"] for cell in cells(path, "markdown")))


def quoted(path, pattern):
    """The figure that a page or a script gives in its prose."""
    return float(re.search(pattern, prose(path))[1].replace(",", ""))


def readme(names, shown, printed):
    assert blocks(README, "text") == [printed]
    earnings = fc.datasets.lalonde("experiment").groupby("treat")["re78"].mean()
    assert round(earnings[1] - earnings[0]) == quoted(README, r"own answer is \$([\d,]+)")
    before, after = (line.get_xdata().max() for line in shown[0].lines[:2])
    assert round(before, 1) == quoted(README, r"as much as ([\d.]+)")
    assert after < quoted(README, r"to below ([\d.]+)")


def inference(names, shown, printed):
    assert len(blocks(ROOT / "docs/inference.md", "text")) == 1
    assert shown == [names["fit"].df]


def interface(names, shown, printed):
    fit, births = names["fit"], names["births"]
    assert_same(names["table"]["lik2"], fit)
    married = births[births["mmarried"] == "married"]
    assert_same(names["groups"]["married"], fc.fit(names["score"], names["outcome"], married))
    assert names["design"].balance()["smd_after"].abs().max() == approx(0.01)


def formulas(names, shown, printed):
    births = names["births"]
    columns = births.assign(
        first=(births["mage"] < 20) & (births["fbaby_"] == 1),
        dropout=births["medu"] < 12,
        visits=births["nprenatal"].clip(upper=15),
        y=np.log(births["bweight"]),
    )
    want = fc.fit("mbsmoke_ ~ ns(mage, 3) + first + dropout", "y ~ t * mmarried_ + visits", columns)
    assert_same(names["fit"], want)


def reports(names, shown, printed):
    fit = names["fit"]
    for part in (r"\caption{Smoking}", r"\label{tab:main}", f"$-${-fit.estimate:.1f}"):
        assert part in names["latex"]
    assert f"{fit.balance().loc['medu', 'smd_before']:.3f}" in names["markdown"]
    assert f"{fit.estimate:.3f}" in names["typst"]
    assert shown == [names["left"], names["right"]]


def describe(names, shown, printed):
    assert words(blocks(ROOT / "docs/describe.md", "text")[0]) in words(names["text"])


def methods(names, shown, printed):
    raw, *adjusted = names["table"].tidy()["estimate"]
    assert np.ptp(adjusted) < 1 < min(adjusted) - raw


def papers(names, shown, printed):
    truth = quoted(ROOT / "docs/papers.md", r"true ATT is (\d)")
    assert names["data"].attrs["truth"]["ATT"] == truth


def learners(names, shown, printed):
    assert "cross-fit" in names["fit"].describe()


def warnings(names, shown, printed):
    assert 'estimand="ATT"' in names["fit"].notes[0]


def heterogeneity(names, shown, printed):
    assert list(names["table"].index) == ["Intercept", "mage", "fbaby[Yes]"]


def missing(names, shown, printed):
    assert (names["everyone"].nobs, names["fit"].nobs) == (1629, 1629 - 63)
    assert re.search(r"Filled +income \(\d+\), cholesterol", printed)


def large(names, shown, printed):
    assert list(names["fit"].balance().index) == ["x1", "x2", "C(school)"]


def arms(names, shown, printed):
    assert "test of equal means" in printed
    assert len(names["fit"].pairwise()) == 6


def did(names, shown, printed):
    assert list(shown[-1].index) == list(range(2006, 2011))
    assert round(100 * np.expm1(names["fit"].estimate)) == quoted(
        ROOT / "docs/did.md", r"about\s(\d+)%"
    )


def cross_sections(names, shown, printed):
    said = quoted(ROOT / "docs/cross-sections.md", r"rose by ([\d.]+\d)")
    assert round(names["plain"].estimate, 2) == said


def parallel_trends(names, shown, printed):
    said = quoted(ROOT / "docs/parallel-trends.md", r"it is ([\d.]+\d)\. So")
    assert round(names["bounds"].tipping_point_limit, 2) == said


def few_treated(names, shown, printed):
    call = "post ~ 1", "l_homicide ~ 1", names["one_law"]
    with warns_of(["very few units"]):
        plain = fc.did(*call, unit="sid", time="year", anticipation=1, se="sandwich")
    assert round(plain.std_error, 3) == quoted(ROOT / "docs/few-treated.md", r"error is ([\d.]+),")


def late(names, shown, printed):
    page, schooling = ROOT / "docs/late.md", names["schooling"]
    assert round(schooling.estimate, 3) == quoted(page, r"log wage by ([\d.]+),")
    weight = schooling.steps().loc[13:16, "weight"].sum()
    assert round(100 * weight) == quoted(page, r"have (\d+)% of the weight")


def index(names, shown, printed):
    assert "doubly robust: it is consistent" in names["fit"].describe()
    assert round(-names["fit"].estimate, -1) == quoted(ROOT / "docs/index.md", r"(\d+) grams")


def summary(names, shown, printed):
    assert names["fit"].notes == ()
    assert round(names["fit"].estimate) == quoted(ROOT / "docs/summary.md", r"about (\d) kg")


def tables(names, shown, printed):
    assert "I(" not in str(names["first"])
    assert names["main"].tidy().index[0] == ("OLS", "")
    assert "interaction" in str(names["subgroups"])


def matching(names, shown, printed):
    births, weights = names["births"], names["fit"].weights
    assert "Abadie and Imbens (2016)" in printed
    assert len(shown[-1]) == 2 * len(shown[-2]) == (weights > 0).sum() < len(births)


def survival(names, shown, printed):
    assert "restricted mean of durat to 60" in printed
    assert names["ratio"].estimate == approx(1, abs=0.2)
    assert "a Cox model on" in " ".join(str(names["weighted"].describe()).split())


def confounding(names, shown, printed):
    assert shown[-1].item() == approx(names["fit"].estimate + 100)


def surveys(names, shown, printed):
    assert names["fit"].df == 31
    assert len(names["replicated"].draws) == 32


# A page with code needs an entry: the check of what it says, and the warnings that it gives.
PAGE_CHECKS = {
    "methods.md": (methods, []),
    "papers.md": (papers, []),
    "learners.md": (learners, []),
    "warnings.md": (warnings, ["barely overlap"]),
    "surveys.md": (surveys, []),
    "confounding.md": (confounding, []),
    "README.md": (readme, []),
    "arms.md": (arms, []),
    "describe.md": (describe, []),
    "did.md": (did, []),
    "cross-sections.md": (cross_sections, []),
    "parallel-trends.md": (parallel_trends, []),
    "few-treated.md": (few_treated, []),
    "late.md": (late, []),
    "matching.md": (matching, []),
    "survival.md": (survival, []),
    "formulas.md": (formulas, []),
    "heterogeneity.md": (heterogeneity, []),
    "index.md": (index, []),
    "summary.md": (summary, []),
    "inference.md": (inference, []),
    "interface.md": (interface, []),
    "large.md": (large, []),
    "missing.md": (missing, []),
    "reports.md": (reports, []),
    "tables.md": (tables, []),
}


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_code_blocks_run_and_print_what_is_shown(page, capsys):
    check, warnings = PAGE_CHECKS[page.name]
    with warns_of(warnings):
        shown = run("\n".join(blocks(page, "python")), names := {"__name__": "docs"})
    printed = capsys.readouterr().out
    for value in shown:
        assert_has_figures(value)
    assert [text for text in blocks(page, "text") if text not in printed] == []
    check(names, shown, printed)


def test_the_quick_start_prints_the_readmes_summary(capsys):
    runpy.run_path(str(ROOT / "vignettes/0_quickstart.py"))
    assert [capsys.readouterr().out] == blocks(README, "text")


def first_analysis(script, names, printed):
    fits, earnings = names["fits"], names["data"].groupby("treat")["re75"].mean()
    assert round(earnings[0] / earnings[1]) == 9
    assert "the check rejects the propensity score model" in words(names["fit"])
    assert round(fits["raw"].estimate, -2) == -quoted(script, r"from -\\\$([\d,]+)")
    for name in ("first", "jobless"):
        assert abs(fits[name].estimate - fits["experiment"].estimate) < fits[name].std_error


def choosing_an_estimator(script, names, printed):
    estimates = names["table"].tidy()["estimate"]
    assert np.ptp(estimates.drop(["unadjusted", "ht"])) < 10
    assert estimates["ht"] < estimates["lik2"] - 100
    aipw, _, lik2 = np.array([line.split() for line in printed.splitlines()[-10:]], float).T
    assert np.ptp(aipw) > 5 * np.ptp(lik2)


def poor_overlap(script, names, printed):
    errors = [fit.std_error for fit in names["fits"].values()]
    assert names["everyone"].std_error > 10 * max(errors)
    assert "bootstrap, 199 draws" in words(printed)
    resampled = int(re.search(r"199 draws.*?Effect +\d+ +(\d+)", printed, re.S)[1])
    assert 1 < resampled / names["trimmed"].std_error < 1.25


def hidden_confounding(script, names, printed):
    omitted, odds = names["omitted"], names["odds"]
    assert round(100 * omitted.value) == quoted(script, r"explain (\d+)% of both")
    assert omitted.benchmarks["outcome"].max() < 0.01
    assert omitted.benchmarks["effect_upper_limit"].max() < -150
    assert round(odds.tipping_point, 1) == quoted(script, r"a factor of (\d\.\d)")
    assert (odds.benchmarks > odds.tipping_point).tolist() == [True, True, False]
    assert round(names["evalue"].estimate, 1) == quoted(script, r"risk ratio of (\d\.\d)")


def missing_outcomes(script, names, printed):
    data, table = names["data"], names["table"]
    missing = data["wt82_71"].isna()
    assert f"{missing.sum()} of {names['fit'].nobs:,} smokers" in prose(script)
    assert data["age"][missing].mean() > data["age"][~missing].mean()
    assert 0 < table["unadjusted"].estimate - table["lik2"].estimate < table["lik2"].std_error
    assert re.search(r"Treated .* 5.8%.*\nControl .* 3.2%", printed)
    complete, everyone = (names["both"][name] for name in names["both"])
    assert 0 < abs(complete.estimate - everyone.estimate) < 0.25 * everyone.std_error


def flexible_score(script, names, printed):
    assert (names["index"].coefficients().loc["score", "estimate"] == 1).sum() == 1
    logit, *others = names["fits"].values()
    assert [fit.estimate for fit in others] == approx([logit.estimate] * 3, abs=logit.std_error)


def tables_for_a_paper(script, names, printed):
    assert all(f"$-${-value:.1f}" in printed for value in names["main"].tidy()["estimate"])
    first = names["fit"].table_one()
    assert (first.loc[["mage", "medu", "married"], "smd_before"] < -0.25).all()
    assert first["smd_after"].abs().max() < 0.1
    assert names["by_age"].subgroups.pairwise()["estimate"].item() < 0
    assert not any(re.search(r"\b(for|while) ", cell["source"]) for cell in cells(script, "code"))


def several_doses(script, names, printed):
    pairs = names["fit"].pairwise()
    assert pairs["estimate"].iloc[:3].between(-260, -160).all()
    assert list(pairs["pvalue_adjusted"] < 0.05) == [True] * 3 + [False] * 3
    age, effect = names["curve"].lines[0].get_data()
    assert 28 <= age[effect.argmin()] <= 34
    assert names["by_age"].attrs["joint"].pvalue < 0.05


def imputed_covariates(script, names, printed):
    assert names["fit"].nobs == 1629
    assert 0 < names["fit"].tidy()["fmi"].iloc[0] < 0.05
    assert np.ptp(names["table"].tidy()["estimate"]) < names["fit"].std_error


def a_survey(script, names, printed):
    data, design, table = names["data"], names["design"], names["table"]
    assert names["fit"].df == data["stratid"].nunique() == quoted(script, r"in each of (\d+)")
    assert table["weights"].estimate == approx(table["design"].estimate)
    assert table["no design"].estimate != approx(table["design"].estimate, abs=0.003)
    assert (table["design"].std_errors / table["weights"].std_errors).idxmax() == "control mean"
    with refuses("the stratum has one primary sampling unit"):
        fc.fit("diabetes ~ 1", "highbp", data[data["race"] == 2], **design)


def difference_in_differences(script, names, printed):
    first, *others, last = (fit.estimate for fit in names["fits"].values())
    assert round(100 * np.expm1(first)) == quoted(script, r"rose by about (\d+)%")
    assert others == approx([first] * 3, abs=names["fit"].std_error)
    assert last < first / 3
    assert round(names["bounds"].tipping_point_limit, 2) == quoted(script, r"value is ([\d.]+\d)")
    assert names["fits"]["poverty"].balance().loc[(2007, "poverty"), "smd_before"] > 0


def an_instrument(script, names, printed):
    fit, members = names["fit"], names["members"]
    assert round(fit.estimate) * 1000 == quoted(script, r"\\\$([\d,]+)\. The offer")
    assert fit.complier_share == approx(2 / 3, abs=0.03)
    assert members.estimate > fit.estimate
    assert members.compliers()["estimate"]["inc"] > fit.compliers()["estimate"]["inc"]
    assert names["weak"].anderson_rubin() == [(-np.inf, np.inf)]


def match_or_weight(script, names, printed):
    table = names["table"].tidy()
    assert ((table["lower"] < 1794) & (table["upper"] > 1794)).all()
    assert table["estimate"].max() - table["estimate"].min() < table["std_error"].min()
    assert table["std_error"].idxmax() == "Nearest score"


def time_to_an_event(script, names, printed):
    lower, upper = names["fit"].conf_int().iloc[0]
    assert (round(names["fit"].params["treated mean"]), round(lower), round(upper)) == (46, -2, 2)
    assert (names["table"].tidy()["pvalue"] > 0.1).all()


VIGNETTE_CHECKS = {
    "01_first_analysis": (first_analysis, []),
    "02_choosing_an_estimator": (choosing_an_estimator, []),
    "03_poor_overlap": (poor_overlap, ["The groups barely overlap: 71%"]),
    "04_hidden_confounding": (hidden_confounding, []),
    "05_missing_outcomes": (missing_outcomes, []),
    "06_flexible_score": (flexible_score, []),
    "07_tables_for_a_paper": (tables_for_a_paper, []),
    "08_several_doses": (several_doses, []),
    "09_imputed_covariates": (imputed_covariates, []),
    "10_a_survey": (a_survey, []),
    "11_difference_in_differences": (difference_in_differences, []),
    "12_an_instrument": (an_instrument, ["The instrument is weak"]),
    "13_matching": (match_or_weight, []),
    "14_time_to_an_event": (time_to_an_event, []),
}


every_notebook = pytest.mark.parametrize("script", NOTEBOOKS, ids=lambda p: p.stem)


@every_notebook
def test_vignettes_are_stored_with_their_outputs(script):
    code, (_, warnings) = cells(script, "code"), VIGNETTE_CHECKS[script.stem]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    assert re.match(r"# [^\n]*\?$", cells(script, "markdown")[0]["source"], re.M)
    for cell in code:
        kinds = {kind for output in cell["outputs"] for kind in output.get("data", ())}
        assert ("image/png" in kinds) == ("pyplot.show()" in cell["source"])
    text = script.read_text("utf-8")
    assert "text/html" in text
    assert all(warning in text for warning in warnings)
    assert not re.search(r"ipykernel_|site-packages", text)


@pytest.mark.slow
@every_notebook
def test_vignettes_run(script, capsys):
    (check, warnings), names = VIGNETTE_CHECKS[script.stem], {"display": print}
    with warns_of(warnings):
        for cell in cells(script, "code"):
            for value in run(cell["source"], names):
                if not isinstance(value, pyplot.Artist):
                    print(value)
    printed = capsys.readouterr().out
    assert re.search(r"^(Effect|effect|Mean|.* vs .*) +-?\d", printed, re.M)
    assert_has_figures(printed.replace("the set is [(-inf, inf)]", ""))
    check(script, names, printed)


@every_notebook
def test_each_vignette_has_its_page_on_the_site(script):
    page = f"vignettes/{script.stem}.md"
    assert f"<!-- notebook: {script.stem} -->" in (ROOT / "docs" / page).read_text("utf-8")
    assert all(
        page in (ROOT / each).read_text("utf-8") for each in ("mkdocs.yml", "docs/vignettes.md")
    )


def test_the_readmes_commands_are_the_ones_that_ci_runs():
    from_git, summary, tests = blocks(README, "bash")
    assert " @ git+" in from_git
    assert tests.strip() in (ROOT / ".ci/run").read_text()
    assert blocks(README, "python")[0] in (ROOT / summary.split()[-1]).read_text()


def links(page):
    targets = re.findall(r"\]\((?!http)([\w./-]+)(?:#.*?)?\)", page.read_text("utf-8"))
    return [(page.parent / target).resolve() for target in targets]


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    assert page == README or f"- {page.name}" in (ROOT / "mkdocs.yml").read_text()
    assert [target for target in links(page) if not target.exists()] == []


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_table_of_methods_is_the_one_that_validates(name):
    row = ESTIMATORS[name]
    families = ", ".join(row.families).replace(", ".join(FAMILIES), "parametric")
    cells = [
        f"`{name}`",
        row.title,
        ", ".join(row.estimands).replace("ATE, ATT, ATC, ATO, mean", "all"),
        ", ".join(["links", *(score for score in row.scores if score not in LINKS)]),
        families if row.needs_outcome or name == "match" else "not used",
        "yes" if row.distribution else "no",
    ]
    section = (ROOT / "docs/support.md").read_text("utf-8").split(f"### {row.use.capitalize()}")[1]
    assert f"| {' | '.join(cells)} |" in section.split("\n#")[0]
    assert f'`"{name}"`' in fc.fit.__doc__


@pytest.mark.parametrize("circumstance", CIRCUMSTANCES, ids=lambda each: each.name)
def test_the_table_of_refusals_is_the_one_that_refuses(circumstance):
    methods = ", ".join(METHODS_WITH.get(circumstance, ["all"]))
    page = (ROOT / "docs/support.md").read_text("utf-8").replace("`", "")
    assert f"| {circumstance.name} | {methods} | {', '.join(circumstance.lacks)} |" in page


def test_the_table_of_designs_is_what_they_declare():
    offers, rows = (OF_FIT, OF_BALANCE, OF_DID, OF_LATE), {}
    for name in FEATURES:
        who = ", ".join(o.name for o in offers if name not in o.lacks)
        rows.setdefault(who or OF_MATCHING.name, []).append(name)
    page = (ROOT / "docs/support.md").read_text("utf-8").replace("`", "")
    assert "\n".join(f"| {who} | {', '.join(names)} |" for who, names in rows.items()) in page


def test_the_limits_are_stated():
    page = (ROOT / "docs/language.md").read_text("utf-8")
    stated = re.findall(r"\| ([\d,]+) \|$", page, re.M)
    assert stated
    assert sorted(stated) == sorted(f"{v:,}" for name, v in vars(limits).items() if name.isupper())


PUBLIC = {name: getattr(fc, name) for name in fc.__all__ if name != "datasets"}
CALLED = [name for name, thing in PUBLIC.items() if thing.__module__.endswith(("api", "options"))]
HELD = ["Result", "DidResult", "LateResult", "Subgroups"]
HELD += ["Sensitivity", "Robustness", "EValue", "BiasBounds"]


@pytest.mark.parametrize("name", [*CALLED, *HELD])
def test_the_docstrings_examples_give_what_they_show(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"fc": fc}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 1) == (0, True)


def test_the_reference_has_every_public_name():
    page = (ROOT / "docs/reference.md").read_text("utf-8")
    assert sorted(re.findall(r"^::: formulacausal\.(\w+)", page, re.M)) == sorted(fc.__all__)


@pytest.mark.parametrize(
    ("page", "result"), [("interface", fc.Result), ("did", fc.DidResult), ("late", fc.LateResult)]
)
def test_signatures_show_which_arguments_go_by_keyword(page, result):
    text = (ROOT / f"docs/{page}.md").read_text("utf-8")
    found = re.findall(r"`(fc\.)?(\w+)\(([^`]*, [^`]*)\)`", text)
    assert found
    for prefix, name, arguments in found:
        if function := getattr(fc if prefix else result, name, None):
            parameters = inspect.signature(function).parameters.values()
            by_position = [p.name for p in parameters if p.kind is p.POSITIONAL_OR_KEYWORD]
            shown = re.findall(r"(?:^|, )(\w+)", arguments.split("*")[0])
            assert shown == [each for each in by_position if each != "self"][: len(shown)], name


def test_the_citation_and_the_references_are_current():
    from formulacausal.reports.description import references

    assert f"\nversion: {fc.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    page = (ROOT / "docs/references.md").read_text("utf-8")
    works = [work for work in vars(references).values() if isinstance(work, references.Reference)]
    assert [w for w in works if f"{w.authors} ({w.year}). {w.title}. {w.source}." not in page] == []
