"""R's rules for terms, and for the columns of their factors."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import formulacausal as fc
from formulacausal.formulas.r.terms import expand
from tests.support import assert_same, refuses, warns, words


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("a %in% b", "a:b"),
        ("a + b %in% c", "a b:c"),
        ("a %in% (b + c)", "a:b:c"),
        ("(a + b) / c", "a b a:b:c"),
        ("a / b / c", "a a:b a:b:c"),
        ("a * b %in% c", "a b:c a:b:c"),
        ("(a + b + c)^2 - b:a", "a b c a:c b:c"),
        ("(a + b)^99", "a b a:b"),
        ("(1 + a):b", "a:b"),
        ("-a + a + -b", "a"),
        ("a - (a - b) + b:b", "b"),
        ("log(a+1)*b - log(a + 1):b", "log(a+1) b"),
        ("I(a^2) + b - I( a ** 2.0 )", "b"),
        (". - x.1", "x"),
        ("`x` + x + `x.1` + x.1", "x `x.1`"),
    ],
)
def test_the_terms(right, terms):
    assert [":".join(term) for term in expand(right, ["x", "x.1"]).terms] == terms.split()


@pytest.mark.parametrize(
    ("right", "intercept"),
    [("a", True), ("a - 1", False), ("0 + a", False), ("a - 0", True), ("0 + a + 1", True)],
)
def test_the_intercept(right, intercept):
    assert expand(right, []).intercept == intercept


@pytest.mark.parametrize(
    ("terms", "in_r"), [("I(mage > 25)/medu", -262.68), ("mage %in% mmarried", -240.62)]
)
def test_the_birth_weights_as_r_fits_them(terms, in_r):
    fit = fc.fit(f"mbsmoke ~ {terms}", "bweight", fc.datasets.birthweight(), method="ipw")
    assert fit.estimate == approx(in_r, abs=0.005)


@pytest.mark.parametrize("flag", ["flag", "I(z == 1)", "(z == 1)", "(!flag)", "is.na(gap)"])
@pytest.mark.parametrize("terms", ["{}/x", "{}:x", "0 + {} + x", "x + {}:region"])
def test_a_logical_is_a_factor(data, flag, terms):
    data["flag"], data["gap"] = data["z"] == 1, data["z"].where(data["z"] == 1)
    fits = (
        fc.fit(f"T ~ {terms.format(v)}", f"Y ~ {terms.format(v)}", data) for v in (flag, "C(z)")
    )
    assert_same(*fits)


@pytest.mark.parametrize(
    "treatment",
    [
        lambda t: t == 1,
        lambda t: t.map({0: "unexposed", 1: "exposed"}),
        lambda t: t.astype(int).astype("category"),
    ],
)
def test_a_labelled_treatment_is_a_factor(data, treatment):
    fit = fc.fit("A ~ x", "Y ~ A/x", data.assign(A=treatment(data["T"])))
    assert_same(fit, fc.fit("T ~ x", "Y ~ x", data))
    assert "A" in fit.coefficients().loc["outcome"].index


def test_a_condition_has_one_row_of_balance_unless_both_count(data):
    def rows(terms):
        return list(fc.fit(f"T ~ {terms}", "Y", data.assign(b=data["z"] == 1)).balance().index)

    assert rows("b * x") == ["b", "x", "b:x"]
    assert rows("b / x") == ["b", "x", "b[False]:x", "b[True]:x"]


def test_a_margin_that_r_takes_for_granted_gets_a_warning(data):
    for level in ("north", "south"):
        data[level] = data["x"] * (data["region"] == level)
    with warns("leaves out its base level in an interaction although x is not in the model"):
        fit = fc.fit("T ~ x:age + x:region", "Y", data)
    assert_same(fit, fc.fit("T ~ x:age + north + south", "Y", data))


@pytest.mark.parametrize("name", ["Intercept", "log(age)", "x:z", "region[north]"])
def test_a_column_named_like_a_coefficient(data, name):
    terms = "log(age) + x:z + region"
    fit = fc.fit(f"T ~ `{name}` + {terms}", "Y", data.assign(**{name: data["w"]}))
    found, want = fit.coefficients(), fc.fit(f"T ~ w + {terms}", "Y", data).coefficients()
    pd.testing.assert_frame_equal(found, want.rename(index={"w": f"`{name}`"}))


@pytest.mark.parametrize("name", ["age/w", "age-w", "age * w", "log(w)"])
def test_a_column_whose_name_is_read_as_syntax(data, name):
    data[name] = np.sin(data["age"])
    assert f"For the column, write `{name}`." in words(fc.fit(f"T ~ x + {name}", "Y", data))
    assert "For the column" not in words(fc.fit(f"T ~ x + `{name}`", "Y", data))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("Y ~ x + z == 1", r"inside I\(\)"),
        ("Y ~ school %in% c(1, 2)", r"inside I\(\)"),
        ("Y ~ x + (1 | school)", r"C\(g\).*cluster="),
        ("Y ~ (x | school)", r"C\(g\).*I\(a \| b\)"),
        ("Y ~ 1:x", r"inside I\(\)"),
        ("Y ~ (x - x) * z", "Cannot read"),
        ("cbind(event, count) ~ x", "successes out of trials"),
        ("Y ~ s(x)", r"write ns\(x, 4\)"),
    ],
)
def test_what_is_no_term(data, formula, message):
    with refuses(message):
        fc.fit("T ~ x", formula, data)
