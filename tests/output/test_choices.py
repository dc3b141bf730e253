"""What every export takes: caption, digits, stars, labels, rows and columns."""

import io
import re

import pytest

import formulacausal as fc
from tests.support import SCORE, cells, refuses, simulate, warns, words

LABELS = {"Y": "Earnings", "T": "Training", "age": "Years of life", "region": "Area"}
FORMATS = ["markdown", "html", "latex", "docx"]


def exported(thing, form, **choices):
    if form != "docx":
        return getattr(thing, f"to_{form}")(**choices)
    thing.to_docx(file := io.BytesIO(), **choices)
    return " ".join(pytest.importorskip("docx").Document(file).element.body.xpath("//w:t/text()"))


@pytest.fixture(scope="module")
def things():
    options = {"estimand": "ATT", "contrast": "ratio", "by": "region"}
    fit = fc.fit(SCORE, "Y ~ age + x", simulate(1500), **options)
    comparison = fc.compare(SCORE, "Y ~ age + x", simulate(1500), **options)
    return {
        **{"fit": fit, "summary": fit.summary(), "subgroups": fit.subgroups},
        **{"comparison": comparison, "comparison.tidy": comparison.tidy()},
        **{name: getattr(fit, name)() for name in TABLES},
        **{"subgroups.tidy": fit.subgroups.tidy(), "subgroups.balance": fit.subgroups.balance()},
        **{"sensitivity": fit.sensitivity(1.5), "bias_bounds": fit.bias_bounds(0.1)},
        "bounds.table": fit.bias_bounds(0.1).table,
    }


TABLES = ["tidy", "balance", "coefficients", "score_check", "quantiles", "distribution"]


@pytest.mark.parametrize("form", FORMATS)
def test_every_export_says_what_was_estimated(things, form):
    for name, thing in things.items():
        text = exported(thing, form, caption="Mine", labels=LABELS, stars=True, digits=2)
        assert all(part in text for part in ("Mine", "ATT", "Earnings", "Training")), name
        holds_ratios = name == "tidy" or name not in (*TABLES, "subgroups.balance")
        assert (
            bool(re.search(r"as a ratio|\(ratio\)|Contrast\W+[^,]*ratio", text)) == holds_ratios
        ), name
        assert not re.search("[\ue000\ue001]", text + str(thing)), name


def test_labels_are_the_fits_and_then_the_exports(data):
    fit = fc.fit(SCORE + " + region", "Y ~ I(age^2)", data, labels=LABELS)
    assert all(part in words(fit) for part in ("Training on Earnings", "Area: east", "of life²"))
    assert [row[0] for row in cells(fit.balance(), labels={"age": "Age"})[1:3]] == ["Age", "x"]
    assert fit.balance().index[0] == "age"
    assert "Years of life" in words(fc.balance(SCORE, data, labels=LABELS))
    assert "Earnings" in words(fc.mean(SCORE, "Y", data, labels=LABELS))


def test_a_label_replaces_no_word_of_ours(data):
    data = data.rename(columns={"T": "treated"})
    fit = fc.fit("treated ~ z", "Y", data, labels={"treated": "Drug", "z": "Zone"})
    assert "Average treatment effect (ATE): Drug on Y" in words(fit)
    assert "Std. error z p" in words(fit)
    assert "treated is Drug = 1" in words(fit)


def test_digits(things):
    fit, (lower, upper) = things["fit"], things["fit"].conf_int().iloc[0]
    want = [f"{fit.estimate:.1f}", f"{fit.std_error:.1f}", f"[{lower:.1f}, {upper:.1f}]"]
    assert (
        cells(fit, digits=1, rows="effect", columns=["estimate", "std_error", "interval"])[1][1:]
        == want
    )
    assert cells(things["comparison"], digits=5, columns="lik2")[2] == [
        "",
        f"({fit.std_error:.5f})",
    ]
    assert cells(fit.balance(), digits=0, columns="mean_treated_before")[1][1].isdigit()


def test_stars_follow_the_p_value(data):
    for shift in (0, 0.78, 0.82, 0.86, 1):
        fit = fc.fit(SCORE, "Y ~ x", data.assign(Y=data["Y"] - shift * data["T"]))
        count = sum(fit.pvalues.iloc[0] < level for level in (0.1, 0.05, 0.01))
        for thing in (fit, fit.tidy(), fc.compare(fit)):
            marks = [row[1].count("*") for row in cells(thing, stars=True)[1:4]]
            assert marks == [count, 0, 0]
            assert cells(thing, stars=[0.999])[1][1].count("*") == 1
            assert "*" not in cells(thing)[1][1]
    assert r"\*\* p &lt; 0.01" in fit.to_markdown(stars=[0.01, 0.05])
    assert "Significance" not in fit.balance().to_markdown(stars=True)


def test_the_stars_of_a_quantile_agree_with_its_interval(data):
    table = fc.fit(SCORE, "Y ~ x", data.assign(Y=data["Y"] - 0.7 * data["T"])).quantiles()
    starred = ["*" in row[1] for row in cells(table, stars=[0.05], columns="effect")[1:]]
    assert starred == list(table["lower"] * table["upper"] > 0)
    assert 0 < sum(starred) < len(starred)


def test_an_irregular_quantile_has_no_stars(data):
    with warns("At the quantiles 0.005 the"):
        table = fc.fit(SCORE, "Y ~ x", data.assign(Y=data["Y"] + 9 * data["T"])).quantiles(
            [0.005, 0.5]
        )
    assert [row[1].count("*") for row in cells(table, stars=True, columns="effect")[1:]] == [0, 3]


def test_rows_and_columns_come_in_the_order_asked(data):
    table = fc.fit("T ~ ns(age, 2) + region + x", "Y", data, labels=LABELS).balance()
    found = cells(table, rows=["x", "Area", "age"], columns=["smd_after", "mean_control_after"])
    assert [row[0][:6] for row in found[1:]] == ["x", *["Area: "] * 3, "Years ", *["ns(Yea"] * 2]
    assert found[1][1] == f"{table.loc['x', 'smd_after']:.3f}"
    assert "Mean after" in table.to_latex(columns=list(table)) + table.to_html()
    assert "Mean after" not in table.to_latex()


def test_a_heading_names_its_group_in_markdown(things):
    for thing in (things["fit"], things["balance"]):
        assert cells(thing, columns="smd_after")[0][1:] == ["Std. difference, after"]


def test_rows_reach_the_terms_that_a_summary_leaves_out(data):
    fit = fc.fit("T ~ x + C(school)", "Y", data.assign(school=data["school"] % 14))
    terms = list(fit.balance().index)
    assert "worst 10 of 15 terms" in words(fit)
    assert len(cells(fit, rows="school")) == 1 + 14
    assert [row[0] for row in cells(fit, rows=terms)[1:]] == terms
    assert "worst" not in fit.to_markdown(rows=terms)


def test_labels_for_our_own_headings(things):
    labels = {"smd_after": "SMD", "Mean before": "Raw", "Effective size": "ESS", "N": "Births"}
    choices = {"labels": labels, "columns": ["SMD", "Raw"]}
    for thing in (things["fit"], things["balance"]):
        assert cells(thing, **choices)[0][1:] == ["SMD", "Raw, treated", "Raw, control"]
    assert cells(things["fit"], labels=labels, columns="ESS")[0] == ["", "ESS"]
    assert cells(things["comparison"], labels=labels, rows="N")[1][0] == "Births"
    # The data have a variable z, and it is not the z-ratio.
    labels = {"z": "Zone", "std_error": "SE"}
    tidy = fc.fit(SCORE, "Y ~ age + x", simulate(1500)).tidy()
    assert cells(tidy, labels=labels)[0][2:4] == ["SE", "z"]


def test_a_frame_prints_the_names_of_its_columns(data):
    table = fc.fit(SCORE, "Y ~ x", data, labels={"std_error": "SE"}).tidy()
    assert "std_error" in words(table)
    assert cells(table)[0][2] == "SE"


def test_subgroups_go_by_their_variable(things):
    for name, lead in (("subgroups.tidy", ""), ("tidy", "effect, ")):
        found = [row[0] for row in cells(things[name], rows="region", labels=LABELS)[1:]]
        assert found == [f"{lead}Area = {level}" for level in ("east", "north", "south")]
    assert cells(things["subgroups.tidy"], rows="north")[1][0] == "region = north"
    assert list(things["subgroups.tidy"].index) == ["east", "north", "south"]


def test_a_test_function_takes_its_terms_label(data):
    table = fc.fit("T ~ x + C(region)", "Y", data, labels=LABELS | {"score": "Mark"}).score_check()
    found = [row[0] for row in cells(table, rows="region")[1:3]]
    assert found == ["score * Area: north", "score * Area: south"]
    assert "Mark" not in words(table)


def test_rows_cannot_hide_that_the_estimands_differ(data):
    table = fc.compare(
        {name: fc.fit(SCORE, "Y ~ x", data, estimand=name) for name in ("ATE", "ATO")}
    )
    assert [row[0] for row in cells(table, rows=["effect", "N"])] == [
        "",
        "Effect",
        "",
        "N",
        "Estimand",
    ]


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"rows": ["efect"]}, "rows= has 'efect'.*Did you mean"),
        ({"columns": []}, "at least one name"),
        ({"rows": "effect", "columns": "smd_after"}, "No table has both"),
        ({"digits": 1.5}, "decimal places"),
        ({"stars": [5]}, "p-values"),
        ({"labels": ["Age"]}, "takes a dict"),
        ({"caption": ("a", "b", "c")}, "takes text"),
    ],
)
def test_bad_choices(things, choices, message):
    with refuses(message):
        things["fit"].to_latex(**choices)


def test_what_is_left_out_as_clutter_stays_in_the_data_frame(data):
    fit = fc.fit("T ~ ns(x, 2) + sex", "Y", data.assign(sex=data["z"].map({0: "f", 1: "m"})))
    assert list(fit.balance().index[-2:]) == ["sex[f]", "sex[m]"]
    for thing in (fit, fit.balance(), fit.balance("~ sex + region")):
        assert "sex[f]" not in str(thing)
        assert [row[0] for row in cells(thing, rows="sex")[1:]] == ["sex[m]"]
        assert cells(thing, rows="sex[f]")[1][0] == "sex[f]"
    assert len(cells(fit.balance())) == 1 + 4  # x, both columns of its spline, and sex
    assert "sex[f]" not in [label.get_text() for label in fit.plot().get_yticklabels()]
    assert fit.tidy()["pvalue"].notna().all()
    for thing in (fit, fit.tidy()):
        assert [bool(row[1]) for row in cells(thing, columns="pvalue")[1:]] == [True, False, False]
    six = fc.compare(SCORE, "Y ~ x", data)
    assert "failure" in six.tidy()
    assert "failure" not in str(six.tidy())
    assert str(six).count("Effect  ") == 1
