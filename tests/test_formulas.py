"""R spellings give the Python result; what is ambiguous gets an error that says what to write."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.interpolate import BSpline

import formulacausal as fc
from tests.support import OUTCOME, SCORE, assert_same, refuses, warns, words


def with_term(term, data):
    return fc.fit(f"T ~ z + {term}", f"Y ~ t + x + {term}", data)


def test_the_headline_spelling_works_literally(data):
    fit = fc.fit("T ~ age + I(age**2)", "Y ~ t + x", data, method="or")
    x = np.column_stack([np.ones(len(data)), data["T"], data["x"]])
    assert fit.estimate == approx(np.linalg.lstsq(x, data["Y"], rcond=None)[0][1])
    assert "one pooled model" in words(fit)
    assert "separately in each arm" in words(fc.fit(SCORE, OUTCOME, data))
    assert_same(fc.fit(SCORE, "Y", data), fc.fit(SCORE, "Y ~ 1", data))
    assert_same(fc.fit(SCORE, "Y ~ t*x", data), fc.fit(SCORE, "Y ~ x", data))


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("I(age^2)", lambda d: d.age**2),
        ("I(-x^2 + 2^x)", lambda d: -(d.x**2) + 2**d.x),
        ("{age**2}", lambda d: d.age**2),
        ("I(educ.years^2)", lambda d: d.age**2),
        ("log(`educ.years`, 2)", lambda d: np.log(d.age)),
        ("np.log(Q('educ.years'))", lambda d: np.log(d.age)),
        ("sqrt(age)", lambda d: d.age**0.5),
        ("ifelse(x > 0, age, 0)", lambda d: d.age * (d.x > 0)),
        ("ifelse(region == 'east', 'a', 'b')", lambda d: d.region == "east"),
        ("pmin(age, 40)", lambda d: d.age.clip(upper=40)),
        ("pmax(x, 0, z)", lambda d: np.maximum(d.x, d.z)),
        ("I(school %in% c(1, 2, 10:20))", lambda d: d.school.isin([1, 2, *range(10, 21)])),
        ("I(school %in% 10:20)", lambda d: d.school.between(10, 20)),
        ("I(region %in% c('east', \"south\"))", lambda d: d.region != "north"),
        ("I(!region %in% c('east'))", lambda d: d.region != "east"),
        ("I(age * school %in% 0:9)", lambda d: d.age * (d.school < 10)),
        ("I((2 * school) %in% 0:9)", lambda d: d.school < 5),
        ("I(2 * age %% 7)", lambda d: d.age % 7),
        ("I(x * age %/% 10 %% 2)", lambda d: d.x * (d.age // 10 % 2)),
        ("I(x / w * age %% 7 %in% 0:2)", lambda d: d.x / d.w * (d.age % 7 <= 2)),
        ("I((age + 0.5) %in% 20.5:40.5)", lambda d: d.age.between(20, 40)),
        ("I(~event * age)", lambda d: (1 - d.event) * d.age),
        ("I(x > mean(x[event]))", lambda d: d.x > d.x[d.event == 1].mean()),
        ("I(as.numeric(factor(10 * z)) == 2):x", lambda d: d.z * d.x),
        ("splines::ns(age, 1)", lambda d: d.age),
        ("I(age %/% 10L)", lambda d: d.age // 10),
        ("I((x > 0) == TRUE)", lambda d: d.x > 0),
        ("I(!(x > 0))", lambda d: d.x <= 0),
        ("I(!school)", lambda d: d.school == 0),
        ("I(x > -1 & age < 50)", lambda d: (d.x > -1) & (d.age < 50)),
        ("I(x > 1 | age < 50 & z == 1)", lambda d: (d.x > 1) | ((d.age < 50) & (d.z == 1))),
        ("I(~(x > 0) & (age > 30))", lambda d: (d.x <= 0) & (d.age > 30)),
        ("I(30 < age <= 50)", lambda d: (d.age > 30) & (d.age <= 50)),
        ("I((x > 0) + (age > 40))", lambda d: 1.0 * (d.x > 0) + (d.age > 40)),
        ("I((x > 0) - (age > 40))", lambda d: 1.0 * (d.x > 0) - (d.age > 40)),
        ("as.numeric(x > 0)", lambda d: d.x > 0),
        ("as.numeric(school)", lambda d: d.school),
        ("I(scale(age)^2)", lambda d: (d.age - d.age.mean()) ** 2),
        ("I(abs(age - median(age)))", lambda d: (d.age - d.age.median()).abs()),
        ("I((age - age.mean())**2)", lambda d: (d.age - d.age.mean()) ** 2),
        ("I(x - x[x > 0].mean() > 0)", lambda d: d.x > d.x[d.x > 0].mean()),
        ("cut(age, c(0, 40, Inf))", lambda d: d.age > 40),
        ("I(region.str.startswith('e'))", lambda d: d.region == "east"),
    ],
)
def test_a_term_is_the_column_it_means(data, term, column):
    data["educ.years"], data["v"] = data["age"], column(data).astype(float)
    assert_same(with_term(term, data), with_term("v", data))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("factor(region)", "region"),
        ("as.factor(age %/% 20)", "I(age >= 20) + I(age >= 40) + I(age >= 60)"),
        ("relevel(factor(region), ref = 'south')", "region"),
        ("factor(region, levels = c('south', 'north', 'east'))", "region"),
        ("C(region, Treatment('north'))", "region"),
        ("C(region, contr.sum)", "region"),
        ("poly(age, 2)", "age + I(age**2)"),
        ("poly(age, 3, raw = T)", "age + I(age**2) + I(age**3)"),
        ("bs(age, df = 3)", "poly(age, 3)"),
        ("ns(age, 1)", "age"),
        ("(age + x + region)^2", "age*x + age*region + x:region"),
        ("region/age", "region + region:age"),
        ("age %in% region", "region + region:age"),
        ("age*x - age:x", "age + x"),
    ],
)
def test_two_spellings_of_one_model(data, written, meant):
    assert_same(with_term(written, data), with_term(meant, data))


@pytest.mark.parametrize(
    "terms", ["region*age", "region:age", "C(z):region + x", "x:C(z) + region:C(z)"]
)
def test_factors_are_coded_as_formulaic_codes_them(data, terms):
    from formulaic import model_matrix

    x = (
        model_matrix(terms, data)
        .iloc[:, 1:]
        .set_axis(range(model_matrix(terms, data).shape[1] - 1), axis=1)
        .add_prefix("v")
    )
    assert_same(fc.fit(f"T ~ {terms}", "Y", data), fc.fit("T ~ .", "Y", x.join(data[["T", "Y"]])))


def test_splines_put_their_knots_at_quantiles(data):
    age = data["age"].to_numpy()
    knots = np.quantile(age, [0, 1 / 3, 2 / 3, 1])

    def d(k):  # the truncated power basis of a natural spline
        return (np.maximum(age - knots[k], 0) ** 3) / (knots[-1] - knots[k])

    data["n1"], data["n2"] = d(0) - d(2), d(1) - d(2)
    assert_same(with_term("ns(age, 3)", data), with_term("age + n1 + n2", data))
    basis = BSpline.design_matrix(age, np.pad(knots, 3, "edge"), 3).toarray()
    data[list("abcde")] = basis[:, 1:]
    assert_same(with_term("bs(age, 5)", data), with_term("a + b + c + d + e", data))


def test_relevel_sets_the_base_level(data):
    terms = with_term("relevel(region, 'south')", data).coefficients().loc["score"].index
    assert [term.split("[")[1] for term in terms[2:]] == ["east]", "north]"]


@pytest.mark.parametrize(
    ("score", "outcome", "message"),
    [
        ("T ~ age^2", "Y", r"I\(age\*\*2\)"),
        ("T ~ age + age**3", "Y", r"I\(age\*\*3\)"),
        ("T ~ (age)^2", "Y", r"I\(age\*\*2\)"),
        ("T ~ x", "Y ~ log(age)^2", r"I\(log\(age\)\*\*2\)"),
        ("T ~ . - agee", "Y", "no column 'agee'.*Did you mean 'age'"),
        ("T ~ log(Age)", "Y", "no column 'Age'.*Did you mean 'age'"),
        ("TT ~ age", "Y", "no column 'TT'"),
        ("T ~ max", "Y", "no column 'max'"),
        ("T ~ logg(age)", "Y", "logg.*not known.*'log'"),
        ("T ~ x", "Y - x ~ t", r"I\(Y - x\)"),
        ("T ~ x", "Y ~ x | region", r"C\(g\).*by=.*cluster="),
        ("Y ~ t + x", "T ~ x", "swapped"),
        ("Y ~ x", "T ~ x", "two values.*swapped"),
        ("event ~ T + x", "T ~ x", "swapped"),
        ("T ~ x + Y", "Y ~ x", "outcome, Y, is among the covariates"),
        ("T ~ x", "log(count + 1) ~ x + count", "outcome, count, is among the covariates"),
        ("T ~ x + T:z", "Y", "treatment, T, is among its own covariates"),
        ("T ~ x", "T ~ x", "left of both"),
        ("I(age > 40) ~ x", "Y ~ age", "Write t"),
        ("T ~ 0 + x", "Y", "no intercept"),
        ("T ~ x", "Y ~ t + x - 1", "no intercept"),
        ("~ x", "Y", "treatment on its left"),
        ("T ~ x", "~ x", "outcome on its left"),
        ("T ~ x ~ z", "Y", "one ~"),
        ("T = x", "Y", "one ~"),
        ("x + z", "Y", "no ~"),
        ("T ~", "Y", "nothing after"),
        ("T ~ x +", "Y", "operator with nothing beside it"),
        ("T ~ x z", "Y", "operator is missing"),
        ("T ~ log(x", "Y", "never closed"),
        ("T ~ x)", "Y", "closes nothing"),
        ("T ~ `x", "Y", "never closed"),
        ("T ~ age/10", "Y", r"inside I\(\)"),
        ("T ~ 2*age", "Y", r"inside I\(\)"),
        ("T ~ age > 40", "Y", r"inside I\(\)"),
        ("T ~ I(x +)", "Y", "Cannot read the term"),
        ("T ~ I(region == 1)", "Y", "region holds the labels.*1 matches no row"),
        ("T ~ I(region == 'eats')", "Y", "'eats' matches no row"),
        ("T ~ I(region %in% c('east', 'wset'))", "Y", "'wset' matches no row"),
        ("T ~ I(age == '30')", "Y", "age holds numbers"),
        ("T ~ I(age == c(30, 40))", "Y", "%in%"),
        ("T ~ I(region * 2)", "Y", "no arithmetic"),
        ("T ~ I(region > 'east')", "Y", "no order"),
        ("T ~ as.numeric(region)", "Y", "which is not a number"),
        ("T ~ I(max(x, 0))", "Y", "pmax"),
        ("T ~ I(mean(x))", "Y", "one value for each"),
        ("T ~ factor(region, levels = c('east', 'north'))", "Y", "leaves out 'south'"),
        ("T ~ cut(age, c(20, 40, 70))", "Y", r"undefined in \d+ rows"),
        ("T ~ log(z)", "Y", r"log\(z\) is infinite or undefined in 2\d\d rows"),
        ("T ~ I(log(x) > 0)", "Y", r"undefined in \d+ rows"),
        ("T ~ x", "log(count) ~ x", r"log\(count\) is infinite"),
        ("T ~ poly(z, 2)", "Y", "distinct values"),
        ("T ~ ns(z, 3)", "Y", "two knots in one place"),
        ("T ~ x", "Y ~ I(t - t.mean()) + x", "depends on the treatment of other rows"),
        ("T ~ x", "region ~ x", r"holds labels.*I\(region == 'south'\)"),
        (None, "Y", "must be a string"),
    ],
)
def test_errors_say_what_to_write(data, score, outcome, message):
    with refuses(message):
        fc.fit(score, outcome, data)


def test_a_dot_leaves_out_the_special_columns(data):
    small = data[["T", "Y", "age", "x", "w", "school", "z", "p"]]
    options = {"cluster": "school", "by": "z", "ps": fc.Known("p")}
    fit = fc.fit("T ~ .", "Y ~ t + . - age", small, weights=small["w"], **options)
    assert_same(fit, fc.fit("T ~ age + x", "Y ~ t + x", small, weights="w", **options))
    assert "T ~ age + x known" in words(fit)


def test_columns_that_span_a_constant_need_no_intercept(data):
    fit = fc.fit("T ~ 0 + region + x", "Y ~ C(t) + x - 1", data)
    assert_same(fit, fc.fit("T ~ region + x", "Y ~ t + x", data))


@pytest.mark.parametrize(
    "name",
    [
        "C",
        "I",
        "log",
        "class",
        "lambda",
        "Intercept",
        "np",
        "c",
        "in",
        "v0",
        "_c0",
        "âge",
        "`1`",
        "`my age`",
        "`a|b~c`",
        "`x)`",
    ],
)
def test_awkward_column_names(data, name):
    renamed = data.rename(columns={"age": name.strip("`")})
    score = "T ~ {0} + log({0}) + C(z) + I({0}^2):np.exp(x)"
    assert_same(
        fc.fit(score.format(name), f"Y ~ t*{name}", renamed),
        fc.fit(score.format("age"), "Y ~ t*age", data),
    )


def test_marks_and_spaces_in_headers_and_names_that_are_not_text(data):
    renamed = data.rename(columns={"T": "\ufeffT", "age": " age ", "x": 7, "z": "e\u0301"})
    assert_same(fc.fit("T ~ age + `7` + é", "Y", renamed), fc.fit(SCORE, "Y", data))


def test_the_callers_variables(data):
    cutoff, C, t = 40, "ours wins", "ours wins"  # noqa: F841
    data.loc[3, "age"] = np.nan
    shuffled = data["x"].sample(frac=1, random_state=0)
    array, other = data["x"].to_numpy(), data[::-1]  # noqa: F841

    def cube(values):
        return values**3

    want = fc.fit("T ~ I(age > 40) + C(z) + I(x**3)", "Y ~ T + x", data)
    for x in ("x", "shuffled", "array", "other.x", "other['x']", "other$x"):
        if x.isidentifier():
            assert_same(
                fc.fit(f"T ~ I(age > cutoff) + C(z) + cube({x})", f"Y ~ t + {x}", data), want
            )
        else:
            assert_same(
                fc.fit(f"T ~ I(age > cutoff) + C(z) + cube({x})", f"Y ~ t + I({x})", data), want
            )
    assert "shuffled is not in the data" in words(fc.fit("T ~ shuffled", "Y", data))
    assert_same(*[fc.fit(f"T ~ I(age > {limit})", "Y", data) for limit in ("cutoff", 40)])
    shuffled = shuffled.iloc[:10]
    with refuses("index does not match"):
        fc.fit("T ~ shuffled", "Y", data)


@pytest.mark.parametrize(
    "outcome",
    ["arm*x", "C(arm)*x", "I(arm == 'treated')*x", "t + I(t*x) + x", "center(t)*x", "factor(t)/x"],
)
def test_any_spelling_of_the_treatment_predicts_both_arms(data, outcome):
    data["arm"] = np.where(data["T"], "treated", "control")
    assert_same(fc.fit("arm ~ x + z", f"Y ~ {outcome}", data), fc.fit("T ~ x + z", "Y ~ x", data))


def test_a_column_named_t_is_a_covariate(data):
    fit = fc.fit(SCORE, "Y ~ t + x", data.assign(t=data["age"]))
    assert_same(fit, fc.fit(SCORE, "Y ~ age + x", data))
    assert "t is a column of the data" in words(fit)
    assert_same(
        fc.fit("t ~ x", "Y ~ t + x", data.rename(columns={"T": "t"})),
        fc.fit("T ~ x", "Y ~ t + x", data),
    )


def test_expressions_on_the_left(data):
    data["dose"], data["change"] = data["T"] * data["w"], data["Y"] - data["x"]
    want = fc.fit("T ~ x", "change ~ t + x", data)
    for term in ("t", "I(dose > 0)"):
        assert_same(fc.fit("I(dose > 0) ~ x", f"I(Y - x) ~ {term} + x", data), want)


def test_a_formula_may_run_over_lines(data):
    assert_same(fc.fit("T ~ age\n + x +\n\tz ", OUTCOME, data), fc.fit(SCORE, OUTCOME, data))


def test_positions_of_declared_categories(data):
    data["grade"] = pd.Categorical(data["region"], ["south", "unused", "east", "north"])
    data["v"] = data["region"].map({"south": 1, "east": 3, "north": 4})
    assert_same(with_term("as.numeric(grade)", data), with_term("v", data))
    with refuses("positions and Python the values"):
        with_term("as.numeric(v)", data.astype({"v": "category"}))


def test_ordered_labels_are_compared_in_their_order(data):
    grades = pd.CategoricalDtype(["low", "mid", "high"], ordered=True)
    codes = data["school"] % 3, data["age"].astype(int) % 3
    data["a"], data["b"] = (pd.Categorical.from_codes(c, dtype=grades) for c in codes)
    data["v"] = codes[0] > codes[1]
    assert_same(with_term("I(a > b)", data), with_term("v", data))


def test_a_series_of_values_to_match_is_no_column(data):
    keep = pd.Series(range(15))  # noqa: F841
    for term in ("school %in% keep", "school.isin(keep)"):
        assert_same(fc.fit(f"T ~ I({term})", "Y", data), fc.fit("T ~ I(school < 15)", "Y", data))


def test_a_column_named_like_a_term(data):
    data["x:z"] = data["age"]
    assert_same(fc.fit("T ~ x:z", "Y ~ `x:z`", data), fc.fit("T ~ x:z", "Y ~ age", data))


def test_a_numeric_treatment_keeps_its_own_values_in_the_formula(data):
    fits = [fc.fit(SCORE, "Y ~ T + T:x", data, method="or", treated=level) for level in (1, 0)]
    assert fits[0].estimate == approx(-fits[1].estimate)


def test_a_hand_made_interaction_warns(data):
    with warns("Tx is constant among the controls.*t:x"):
        fc.fit(SCORE, "Y ~ t + Tx + age", data.assign(Tx=data["T"] * data["age"]), method="or")
