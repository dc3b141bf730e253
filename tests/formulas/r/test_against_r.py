"""Generated formulas get the estimate that R 4.2.2 gave. benchmarks/against_r.py stores them."""

import json
import re

import pytest
from pytest import approx

from formulacausal.formulas.r.functions import FUNCTIONS
from tests.formulas.r.judged import STORED, fitted, read_sample

CASES = [json.loads(line) for line in STORED.read_text("utf-8").splitlines()]
SAMPLE = read_sample()


@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_a_formula_means_what_it_does_in_r(case):
    fit = fitted(case["formula"], SAMPLE)
    assert (fit.nobs, fit.estimate) == (case["rows"], approx(case["estimate"], rel=1e-6))


def test_every_function_that_r_has_is_among_them():
    called = {name for case in CASES for name in re.findall(r"([\w.]+)\(", case["formula"])}
    called.add("Surv")  # which is no term, and has reference cases of its own
    assert set(FUNCTIONS) - called == {"np.where", "cr", "cc", "standardize", "center"}


@pytest.mark.parametrize("seed", range(8))
def test_a_score_that_separates_a_few_rows_is_found_in_any_order_of_the_rows(seed):
    """The order changes the rounding error, which is all that is left of the last steps."""
    formula = "treat ~ (bs(inc, df = 5)):ifelse(is.na(fm), 'other', fm)"
    (expected,) = (case["estimate"] for case in CASES if case["formula"] == formula)
    fit = fitted(formula, SAMPLE.sample(frac=1, random_state=seed))
    assert fit.estimate == approx(expected, rel=1e-6)
