"""R's spellings give the Python result."""

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import BSpline

import formulacausal as fc
from tests.support import assert_same, refuses, words


def with_term(term, data):
    return fc.fit(f"T ~ z + {term}", f"Y ~ t + x + {term}", data)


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
        ("I(x > mean(x[event == 1]))", lambda d: d.x > d.x[d.event == 1].mean()),
        ("I(x * (as.numeric(factor(10 * z)) == 2))", lambda d: d.z * d.x),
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
        ("age %in% region", "region:age"),
        ("age*x - age:x", "age + x"),
    ],
)
def test_two_spellings_of_one_model(data, written, meant):
    assert_same(with_term(written, data), with_term(meant, data))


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


def test_gaps_are_reported_when_a_remainder_is_matched(data):
    holed = data.assign(k=data["school"].where(data.index >= 50))
    fit = fc.fit("T ~ I(k %% 2 %in% 0)", "Y", holed)
    assert_same(fit, fc.fit("T ~ v", "Y", holed.assign(v=holed["k"] % 2 == 0)))
    assert "k is missing in 50 rows, where I(k %% 2 %in% 0) takes it as not matching" in words(fit)
