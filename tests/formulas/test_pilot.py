"""What the parts of a Dask DataFrame may share, and what is refused."""

import pandas as pd  # noqa: F401  (the formulas use it)
import pytest
from sklearn import preprocessing  # noqa: F401

import formulacausal as fc
from tests.support import assert_same, refuses, simulate

dask, dd = pytest.importorskip("dask"), pytest.importorskip("dask.dataframe")
N = 6000


@pytest.fixture
def spread():
    with dask.config.set({"formulacausal.part-rows": N // 2, "scheduler": "synchronous"}):
        yield dd.from_pandas(simulate(N), npartitions=2)


@pytest.mark.parametrize("term", ["pd.cut(x, 3, labels=False)", "preprocessing.scale(x)"])
def test_a_namesake_of_our_function_may_not_look_at_other_rows(spread, term):
    with refuses("would differ from part to part"):
        fc.fit(f"T ~ {term}", "Y ~ x", spread)


@pytest.mark.parametrize(
    ("pythons", "ours"),
    [("pd.cut(x, [-99, 0, 99])", "I(x > 0)"), ("I(x > x.mean())", "I(x > mean(x))")],
)
def test_a_namesake_with_one_meaning_in_all_parts_is_taken(spread, pythons, ours):
    assert_same(*(fc.fit(f"T ~ {term}", "Y ~ x", spread) for term in (pythons, ours)))


def test_no_imputed_frame_may_be_dasks(spread):
    with refuses("Imputed frames must be in memory"):
        fc.fit("T ~ x", "Y ~ x", [spread.compute(), spread])


@pytest.mark.parametrize("term", ["I(t * x.rank())", "I(T * x.rank())"])
def test_nor_may_a_term_with_the_treatment(spread, term):
    with refuses("would differ from part to part"):
        fc.fit("T ~ x", f"Y ~ t + {term}", spread)


def test_a_term_with_the_treatment_may_be_pythons(spread):
    assert_same(*(fc.fit("T ~ x", f"Y ~ t + I(t * {x})", spread) for x in ("x.abs()", "abs(x)")))


def test_an_attribute_is_the_samples_and_not_a_parts(spread):
    assert_same(*(fc.fit(f"T ~ I(x > {cut})", "Y ~ x", spread) for cut in (f"{N} / x.size", 1)))
