"""The main table of a paper: our results beside other packages' regressions."""

import pickle
import re

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx

import formulacausal as fc
from tests.simulated.designs import encouraged, panel
from tests.support import DOSE, OUTCOME, SCORE, cells, did, note, refuses, three_arms, words


@pytest.fixture
def fit(data):
    return fc.fit(SCORE, OUTCOME, data)


@pytest.fixture
def ols(data):
    model = smf.ols("Y ~ T + age + x", data)
    return model.fit(cov_type="cluster", cov_kwds={"groups": data["school"]}, use_t=True)


def figures(table, level=0.9):
    return table.tidy(level).iloc[0][["estimate", "std_error", "pvalue", "lower", "upper", "nobs"]]


def test_statsmodels_keeps_its_own_numbers(ols, data):
    own = ols.params["T"], ols.bse["T"], ols.pvalues["T"], *ols.conf_int(0.1).loc["T"], 400
    assert list(figures(fc.compare((ols, "T")))) == approx(own, rel=1e-8)
    assert "Standard errors are clustered by school." in note(fc.compare((ols, "T")))
    arrays = sm.OLS(data["Y"].to_numpy(), sm.add_constant(data["T"].to_numpy())).fit()
    assert figures(fc.compare({"raw": (arrays, "x1")}))["upper"] == approx(
        arrays.conf_int(0.1)[1, 1]
    )


def test_pyfixest_keeps_its_own_numbers(data):
    feols = pytest.importorskip("pyfixest").feols
    model = feols("Y ~ T + x | region + z", data, vcov={"CRV1": "school"}, weights="w")
    own = model.coef(), model.se(), model.pvalue(), *model.confint(alpha=0.1).T.to_numpy()
    table = fc.compare({"TWFE": (model, "T")})
    assert list(figures(table)) == approx([*(np.asarray(each)[0] for each in own), 400], rel=1e-8)
    before = table.tidy()
    model.vcov("iid")
    assert table.tidy().equals(before)
    for part in ("by OLS with region and z fixed effects", "weighted by w", "clustered by school"):
        assert part in note(table)


def test_two_stage_least_squares_beside_the_late():
    data, iv = encouraged(2000, 0).astype(float), pytest.importorskip("linearmodels.iv")
    model = iv.IV2SLS.from_formula("Y ~ 1 + [D ~ Z]", data).fit()
    late = fc.late("Z ~ 1", "D ~ 1", "Y ~ 1", data, se="sandwich")
    table = fc.compare((model, "D"), late)
    own = model.params["D"], model.std_errors["D"], model.pvalues["D"]
    assert list(figures(table)) == approx([*own, *model.conf_int(0.9).loc["D"], 2000], rel=1e-8)
    # Without covariates both are Wald's ratio, with the same robust first stage.
    for row in cells(table, rows=["effect", "First-stage F"])[1:4]:
        assert row[1] == row[2] != ""
    assert "2SLS & Wald ratio" in table.to_latex()


def test_a_logit_coefficient_is_not_plotted_as_a_difference(data, fit):
    table = fc.compare((smf.logit("event ~ T", data).fit(disp=0), "T"), fit)
    assert "Contrast coefficient difference" in words(table)
    assert "link scale" in words(table.plot().get_yticklabels()[0].get_text())


def test_a_levels_coefficient_shares_a_row_only_with_the_same_control():
    data = three_arms()
    model = smf.ols("Y ~ C(dose) + x", data).fit()
    pair = model, ["C(dose)[T.high]", "C(dose)[T.low]"]
    same, other = (fc.fit(DOSE, "Y ~ x", data, control=level) for level in ("none", "low"))
    found = fc.compare(pair, same).tidy()["estimate"]
    assert found["OLS", "high vs none"] == model.params["C(dose)[T.high]"]
    assert all(cells(fc.compare(pair, same))[1])
    assert list(fc.compare(pair, other).tidy().loc["OLS"].index) == pair[1]


def test_the_treated_level_is_never_hidden(data):
    data["arm"] = np.where(data["T"] == 1, "new", "old")
    pair = smf.ols("Y ~ arm", data).fit(), "arm[T.old]"
    for level, rows in (("old", ["Effect"]), ("new", ["arm[T.old]", "Effect"])):
        table = fc.compare(pair, fc.fit("arm ~ x", "Y", data, treated=level))
        assert [row[0] for row in cells(table)[1 : 2 * len(rows) : 2]] == rows
        assert f"(ATE) of arm = {level}" in note(table)
    assert "(ATE) of T = 0" in note(fc.compare(SCORE, ["Y", "count"], data, treated=0))


def test_what_the_note_says_of_other_regressions(data):
    binomial = sm.families.Binomial()
    for model, said in (
        (smf.quantreg("Y ~ T", data).fit(0.9), "at 0.9. The outcome is Y. Standard errors are as"),
        (smf.glm("event ~ T", data, family=binomial).fit(), "Binomial GLM with a logit link"),
        (smf.wls("Y ~ T", data, weights=data["w"]).fit(), "The sample is weighted."),
    ):  # fmt: skip
        assert said in note(fc.compare({"a": (model, "T")}))
    for model in (
        smf.probit("event ~ T", data).fit(disp=0),
        smf.ols("np.log10(Y) ~ T", data).fit(),
    ):
        with refuses("exponentiate=True"):
            fc.compare((model, "T")).tidy(exponentiate=True)


def test_tuples_give_spanning_heads(ols, fit):
    table = fc.compare({"OLS": (ols, "T"), ("Ours", "A"): fit, ("Ours", "B"): fit})
    latex = table.to_latex()
    assert re.search(r"\\multicolumn\{2\}\{c@\{\}\}\{Ours\}.*cmidrule\(l\)\{3-4\}", latex)
    assert r" & OLS & A & B \\" in latex
    assert r" & (1) & (2) & (3) \\" in latex
    assert 'colspan="2"' in table.to_html()
    assert not any("('" in text for text in (latex, str(table), str(table.tidy())))
    assert table["Ours", "A"] is table["('Ours', 'A')"] is fit
    assert table["OLS"] is ols
    assert table.tidy().loc[("Ours", "B"), "estimate"] == fit.estimate
    assert cells(table, columns="Ours")[0] == ["", "(1) Ours, A", "(2) Ours, B"]
    assert str(pickle.loads(pickle.dumps(table))) == str(table)


def test_intervals_in_place_of_standard_errors(fit):
    lower, upper = fit.conf_int(0.9).iloc[0]
    table = fc.compare(fit).summary(0.9)
    assert cells(table, ci=True, digits=2)[2] == ["", f"[{lower:.2f}, {upper:.2f}]"]
    assert "90% confidence intervals are in brackets" in note(table, ci=True)
    assert "parentheses" not in note(table, ci=True)


def test_the_users_own_rows_and_notes(ols, fit):
    table = fc.compare({"a": (ols, "T"), "b": fit})
    extra = {"Controls": ["no", "yes"], "Fixed effects": False, "R2": [0.12345, None]}
    assert cells(table, rows="effect", extra=extra)[3:6] == [
        ["Controls", "no", "yes"],
        ["Fixed effects", "No", "No"],
        ["R2", "0.123", ""],
    ]
    assert ["Controls", "yes"] in cells(table, columns="b", extra=extra)
    assert note(table, notes=["Mine.", "Also mine."]).endswith("Mine. Also mine.")
    with refuses("3 cells for 'Controls', and the table has 2 columns"):
        table.to_latex(extra={"Controls": [1, 2, 3]})


def test_the_note_tells_the_columns_apart(data, fit):
    trimmed = fc.fit(SCORE, OUTCOME, data, trim=0.2, cluster="school").bootstrap(20, seed=0)
    text = note(fc.compare(fit, fit, fit, trimmed))
    assert text.count("The estimate is the average treatment effect (ATE) of T.") == 1
    assert (
        "In column (4), the population is restricted to propensity scores from 0.2 to 0.8," in text
    )
    assert "fitted model in columns (1) to (3); and from 20 bootstrap draws, clustered" in text


def test_what_rows_leave_out_on_paper_is_in_the_note(data, fit):
    table = fc.compare({"a": fit, "b": fc.fit(SCORE, "event ~ x", data, method="aipw")})
    assert "outcome is" not in note(table)
    text = note(table, rows="effect")
    assert "The outcome is Y in column (1); and event in column (2)." in text
    assert "by augmented weighting in column (2)" in text


def test_a_panel_beside_a_regression_shows_its_overall_effect():
    data = panel(600, 0)
    data["post"] = 1.0 * ((data["cohort"] > 0) & (data["time"] >= data["cohort"]))
    fit = did(data)
    table = fc.compare({"TWFE": (smf.ols("y ~ post + C(time)", data).fit(), "post"), "DiD": fit})
    assert "Event time" not in str(table)
    assert "Event time" in str(fc.compare(fit, fit))
    assert cells(table, rows="event time 0")[1][:2] == ["Event time 0", ""]
    assert ["Pre-trends p-value", "", f"{fit.pretest.pvalue:.3f}"] in cells(table)


def test_bad_regressions(ols, data, fit):
    for thing, message in (
        (ols, "goes with the name of its coefficient"),
        ((ols, "treat"), "no coefficient 'treat'.* It has 'Intercept', 'T'"),
        ((ols, 1), "goes with a coefficient's name"),
        ((smf.ols("Y ~ T", data), "T"), "cannot read"),
        ((smf.mnlogit("count ~ T", data[data["count"] < 3]).fit(disp=0), "T"), "cannot read"),
        ("text", "takes results"),
    ):
        with refuses(message):
            fc.compare({"a": fit, "b": thing})
