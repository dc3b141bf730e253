"""R's values inside a term: vectors, positions, T and F, dates, and each function's arguments."""

import itertools
import re
import warnings

import pandas as pd
import pytest

import formulacausal as fc
from formulacausal.formulas.r.arguments import parameters
from formulacausal.formulas.r.functions import FUNCTIONS
from tests.support import assert_same, refuses, simulate, words

F = 40  # a variable of the caller's, which a flag must not see


def with_term(term, data):
    return fc.fit(f"T ~ z + {term}", f"Y ~ t + x + {term}", data)


@pytest.fixture
def data():
    data = simulate()
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(data["school"], "D")
    wait = pd.to_timedelta(data["age"], "D")
    data["earlier"] = start + pd.to_timedelta(1e4 * data["w"], "s").dt.round("ms")
    data["later"] = data["earlier"] + pd.to_timedelta(data["age"], "min")
    return data.assign(inc=10.0 ** (data["school"] % 5), start=start, wait=wait, end=start + wait)


@pytest.mark.parametrize(
    ("term", "meant"),
    [
        ("I(school %in% (c(5, 9) * 2))", "I(school == 10 | school == 18)"),
        ("I(-school %in% -c(1, 2, 3))", "I(school > 0 & school < 4)"),
        ("bs(age, knots = 2:3 * 12)", "bs(age, knots = c(24, 36))"),
        ("I(x > quantile(x, c(.25, .5, .75))[2])", "I(x > median(x))"),
        ("I(x > quantile(x)[3])", "I(x > median(x))"),
        ("I(x > quantile(x, probs = 0:4 / 4)[-1][2])", "I(x > median(x))"),
        ("I(cut(age, 2, labels = FALSE) == 2)", "I(age > 41.5)"),
        ("cut(age, c(0, 30, Inf), right = F)", "I(age >= 30)"),
        ("cut(age, c(18, 30, 65), right = FALSE, include.lowest = TRUE)", "I(age >= 30)"),
        ("cut(age, seq(0, 80, by = 40))", "I(age > 40)"),
        ("I(x > mean(x, na.rm = T))", "I(x > mean(x))"),
        ("I(log(inc, 10) >= 3)", "I(inc >= 1000)"),
        ("I(round(0.15, 1) * 100 < school)", "I(school > 10)"),
        ("factor(region, ordered = TRUE)", "region"),
        ("interaction(region, z)", "region * z"),
        ("factor(0.1 * z + 0.2 - 0.1 * z)", "1"),
        ("I(as.numeric(wait) > 40)", "I(age > 40)"),
        ("I(end - start > 40)", "I(age > 40)"),
        ("I(as.numeric(start) > 18272)", "I(school > 10)"),
        ("I(start > '2020-01-11')", "I(school > 10)"),
        ("I(start.dt.month == 2)", "I(school > 30)"),
        ("(z == 1)", "z"),
        ("I(start - min(start) > 10)", "I(school > 10)"),
        ("I(start %in% c('2020-01-02', '2020-01-03'))", "I(school %in% 1:2)"),
        ("I((later - earlier).dt.total_seconds() >= 1800)", "I(age >= 30)"),
        ("I(cut(age, c(0, 30, Inf)) == '(30,Inf]')", "I(age > 30)"),
    ],
)
def test_two_spellings(data, term, meant):
    assert_same(with_term(term, data), with_term(meant, data))


def test_outside_a_flag_a_column_named_t_counts(data):
    assert_same(*(fc.fit("T ~ x", f"Y ~ t + {term}", data) for term in ("I(x * T)", "t:x")))


def test_outside_a_flag_the_callers_f_counts_and_is_named(data):
    fit = fc.fit("T ~ I(age > F)", "Y", data)
    assert_same(fit, fc.fit("T ~ I(age > 40)", "Y", data))
    assert "F in I(age > F) is your Python variable with the value 40" in words(fit)


@pytest.mark.parametrize(
    "centre", ["mean(x[t == 1])", "x[T == 1].mean()", "np.mean(x[t > 0])", "mean(t * x) / mean(t)"]
)
def test_a_summary_of_the_treated_stays_as_observed(data, centre):
    fit = fc.fit("T ~ x", f"Y ~ t * I(x - {centre})", data, method="or", estimand="ATT")
    assert_same(fit, fc.fit("T ~ x", "Y ~ x", data, method="or", estimand="ATT"))
    assert fit.coefficients().loc[("outcome", "t"), "estimate"] == pytest.approx(fit.estimate)


def test_such_a_summary_alone_does_not_pool_the_arms(data):
    fit = fc.fit("T ~ I(x - mean(x[T == 1]))", "Y ~ I(x - mean(x[t == 1]))", data)
    assert_same(fit, fc.fit("T ~ x", "Y ~ x", data))


@pytest.mark.parametrize(
    "outcome",
    [
        "I(t - mean(t)) * region",
        "interaction(t, region)",
        "factor(t, labels = c('no', 'yes')) * region",
        "I(as.numeric(factor(t))) * region",
        "cut(t, 2) * region",
    ],
)
def test_levels_and_means_of_the_treatment_stay_as_observed(data, outcome):
    assert_same(fc.fit("T ~ x", f"Y ~ {outcome}", data), fc.fit("T ~ x", "Y ~ region", data))


def test_an_enum_of_polars_has_an_order(data):
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame(data[["T", "Y", "x", "z", "region"]].to_dict("list"))
    frame = frame.with_columns(pl.col("region").cast(pl.Enum(["south", "east", "north"])))
    assert_same(with_term("I(region >= 'east')", frame), with_term("I(region != 'south')", data))


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("I(x > quantile(x)[0])", "count from 1"),
        ("I(x > quantile(x)[6])", "from 1 to 5"),
        ("I(x > mean(x[z]))", r"x\[z == 1\]"),
        ("I(x > ([1, 2] * 2)[1])", "from 1 in R and from 0 in Python"),
        ("I(x > (1:5)[1:F - 1])", r"1:\(n - 1\)"),
        ("I(c(0, x[-length(x)]))", "takes rows by their positions"),
        ("I(start.dt.tz_localize('UTC') > end)", "has a time zone"),
        ("x.apply(lambda v: v)", "Define the function under a name"),
        ("cut(ifelse(z == 1, NA, age), c(0, 30, 50))", r"undefined in \d+ rows"),
        ("I(x * c(1, 2))", "Give one value"),
        ("I(x:z)", r"interaction\(a, b\)"),
        ("I(x > quantile(x, 0.5, type = 6))", "type= takes only 7"),
        ("cut(x, 3, rigth = FALSE)", r"cut\(\) does not take rigth=.*'right'"),
        ("poly(x, age, degree = 2)", "raw= takes TRUE or FALSE; got age"),
        ("poly(x, 2, coefs = 1)", "does not take coefs="),
        ("log(age, 2, 3)", "no place for the argument 3"),
        ("cut(x)", "needs breaks="),
        ("factor(region, exclude = 'east')", "exclude= takes NA, or NULL"),
        ("ifelse(x > 0, factor(region), 0)", r"as.character\(factor\(region\)\)"),
        ("ifelse(mean(x) > 0, x, age)", "one condition for all rows"),
        ("I(ns(x, 2)^2)", "a term of its own"),
        ("as.numeric(wait.div(7))", "not in whole days"),
        ("as.numeric(factor(ifelse(z, 'a', 'B')))", "depends on the locale"),
        ("I(start * 2)", "holds dates"),
        ("C(region, Treatment(1, 2))", "not a known contrast coding"),
        ("I(x = 1)", "one value for each"),
        ("ifelse(z + 0 = 1, 1, 0)", "write =="),
    ],
)
def test_what_is_not_done_as_in_r_is_refused(data, term, message):
    with refuses(message):
        with_term(term, data)


ARGUMENTS = [
    *("x", "region", "z > 0", "factor(z)", "start", "wait", "gap", "NA * x", "1 / z", "poly(x, 2)"),
    *("0", "2", "-1.5", "1e400", "NA", "NULL", "TRUE", "'a'", "c(1, 2)", "c('a', NA)", "x[x > 9]"),
    *("Sum", "np", "[]", "None"),
]


def refusal(term, data):
    """The text of the error, if there is one. Any other exception fails the test."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fc.FormulaCausalWarning)
        warnings.simplefilter("error", RuntimeWarning)
        try:
            fc.balance(f"T ~ {term}", data, method="unadjusted")
        except fc.FormulaCausalError as error:
            return str(error)
    return ""


@pytest.fixture
def small(data):
    return data.assign(gap=data["x"].where(data["z"] == 1)).head(60)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"np.where", "range"}))  # partly Python's
def test_no_argument_gets_an_exception_of_pythons(small, name):
    offered = [p for p in parameters(FUNCTIONS[name].body) if p.reading != "Memory"]
    usual = {"test": "z", "breaks": "2", "ref": "1", "from_": "1"}
    calls = [f"{name}()"]
    for varied, argument in itertools.product(offered, ARGUMENTS):
        given = {p: usual.get(p.name, "x") for p in offered if p.required or p.is_dots}
        given[varied] = argument
        parts = (value if p.is_dots else f"{p.spoken} = {value}" for p, value in given.items())
        calls.append(f"{name}({', '.join(parts)})")
    errors = [refusal(call, small) for call in calls]
    assert [text for text in errors if re.search(r"[a-z]Error|Exception", text)] == []
    assert any(errors)


@pytest.mark.slow
@pytest.mark.parametrize("operator", ["+", "^", "%/%", ":", "==", "<", "%in%", "in", "&", "["])
def test_no_operand_gets_an_exception_of_pythons(small, operator):
    pairs = itertools.product(ARGUMENTS[:-4], ARGUMENTS)
    terms = (f"I(({a}) {operator} ({b}){']' * (operator == '[')})" for a, b in pairs)
    errors = [refusal(term, small) for term in terms if not term.startswith("I((NULL) [")]
    assert [text for text in errors if re.search(r"[a-z]Error|Exception", text)] == []
    assert any(errors)
