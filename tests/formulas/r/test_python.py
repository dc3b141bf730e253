"""Python's spellings, the caller's objects and numpy keep Python's meaning."""

import numpy as np
import pandas as pd
import pytest

import formulacausal as fc
from tests.support import assert_same, refuses, simulate

cuts, wanted, switch = [30, 40, 50], {"east"}, True


def interaction(a, b):
    return a * b


def add(a, b):
    return a + b


@pytest.mark.parametrize(
    ("term", "meant"),
    [
        ("I(age > cuts[1])", "I(age > 40)"),
        ("I(age > cuts[-1])", "I(age > 50)"),
        ("I(x > np.quantile(x, [0.25, 0.5])[1])", "I(x > median(x))"),
        ("cut(age, [0] + cuts[1:] + [99])", "cut(age, c(0, 40, 50, 99))"),
        ("cut(age, 2, include_lowest=True)", "cut(age, 2)"),
        ("pd.qcut(x, 2)", "I(x > median(x))"),
        ("bs(age, knots=quartiles)", "bs(age, knots = quantile(age, c(0.25, 0.75)))"),
        ("I(region in wanted)", "I(region == 'east')"),
        ("I(school not in range(10))", "I(school >= 10)"),
        ("I(not z and x > 0 or age // 10 == 2)", "I(!z & x > 0 | age %/% 10 == 2)"),
        ("I(x if switch else age)", "x"),
        ("ifelse(switch, x, age)", "x"),
        ("np.where(x > 0, region, 'other')", "ifelse(x > 0, region, 'other')"),
        ("np.select([x > 0, z == 1], [1, 2], 0)", "ifelse(x > 0, 1, 2 * z)"),
        ("interaction(x, age)", "x:age"),
        ("add(flag, flag)", "z"),
        ("x.sort_values()", "x"),
        ("I(matrix @ [1, 2])", "I(x + 2 * age)"),
        ("I(matrix ** 2)", "I(x^2) + I(age^2)"),
        ("poly(x, 3)[:, 0]", "x"),
        ("scale(matrix):z", "scale(x):z + scale(age):z"),
        ("I(sum([x, age]))", "I(x + age)"),
        ("region.map({'east': 1, 'north': -1, 'south': -1})", "I(region == 'east')"),
        ("C(region, ['south', 'north', 'east'])", "region"),
        ("factor(region, Treatment('north'))", "region"),
        ("I(x > median(x).round(9))", "I(x > median(x))"),
    ],
)
def test_a_spelling_of_pythons(data, term, meant):
    quartiles, matrix = data["age"].quantile([0.25, 0.75]), data[["x", "age"]].to_numpy()  # noqa: F841
    data["flag"], data.index = data["z"] == 1, pd.Index(np.arange(len(data))[::-1] * 2)
    assert_same(fc.fit(f"T ~ {term}", "Y", data), fc.fit(f"T ~ {meant}", "Y", data))


def test_the_failure_of_a_function_that_is_not_ours_is_quoted(data):
    with refuses(r"add\(x\) could not be evaluated \(TypeError: .*'b'"):
        fc.fit("T ~ add(x)", "Y", data)


def test_the_callers_own_offset_is_an_ordinary_term(data):
    def offset(x):
        return x - 3

    own = fc.fit("T ~ offset(age)", "Y ~ I(2 * offset(x))", data)
    assert_same(own, fc.fit("T ~ age", "Y ~ x", data))


@pytest.mark.parametrize(
    "member", ["score_check", "outcome_check", "balance", "effect_by", "sensitivity"]
)
def test_a_results_formulas_see_the_callers_names(member):
    fit = fc.fit("T ~ x + z", "Y ~ x", simulate())
    least = 0.5

    def numbers(formula):
        assert least  # which makes it a name of this frame
        if member == "sensitivity":
            return fit.sensitivity(1.5, formula).table.to_numpy()
        return getattr(fit, member)(formula).select_dtypes("number").to_numpy()[-1]

    np.testing.assert_allclose(numbers("~ I(add(x, z) > least)"), numbers("~ I(x + z > 0.5)"))
