"""A Python term that looks at other rows says when it did not see them all."""

import warnings

import numpy as np
import pandas as pd  # noqa: F401, for a formula
import pytest

import formulacausal as fc
from tests.simulated.designs import panel
from tests.support import assert_same, did, warns

SAYS = "depends on other rows, and was computed only from the rows of the fit"
ACROSS = [
    'z.groupby(unit).transform("first")',
    'z.groupby(unit).transform("mean")',
    'I(z > 0).groupby(unit).transform("max")',
    "z.groupby(unit).cumsum()",
    "z.groupby(unit).shift(1).fillna(z)",
    "unit.map(z.groupby(unit).mean())",
    "own_mean(z, unit)",
]


def own_mean(z, unit):
    return z.groupby(unit).transform("mean")


def standardised(x):
    return (x - x.mean()) / x.std()


@pytest.fixture(scope="module")
def data():
    data, rng = panel(900, 0), np.random.default_rng(1)
    return data.assign(z=rng.normal(size=len(data)), T=data["cohort"] > 0)


def remarks(fit):
    return [note for note in fit.notes if SAYS in note]


@pytest.mark.parametrize("term", ACROSS)
def test_it_warns_wherever_rows_are_left_out(data, term):
    formulas, late = (f"T ~ x + {term}", "y ~ x"), data["time"] == 6
    assert not remarks(fc.fit(*formulas, data))
    for call in (
        lambda: fc.fit(*formulas, data, subset=late),
        lambda: fc.fit(*formulas, data.assign(y=data["y"].where(late))),
        lambda: fc.mean(f"T ~ {term}", "y ~ x", data, subset=late),
        lambda: fc.did(f"cohort ~ {term}", "y ~ x", data, unit="unit", time="time"),
        lambda: fc.fit("T ~ x", "y ~ x", data, subset=late).effect_by(f"~ {term}"),
    ):
        with warns(SAYS):
            call()


def test_the_remedy_gives_the_units_first_value(data):
    first = data["unit"].map(data[data["time"] == 1].set_index("unit")["z"])
    data = data.assign(column=data.groupby("unit")["z"].transform("first"), first=first)
    assert_same(did(data, "column"), did(data, "first"))
    assert not remarks(did(data, "column"))
    with warns(SAYS):  # in the formula, it is the base period's value
        assert_same(did(data, ACROSS[0]), did(data, "z"))
    assert did(data, "z").estimate != pytest.approx(did(data, "column").estimate)


@pytest.mark.parametrize(
    "term",
    [
        "np.exp(z)",
        "I(z - z.mean())",
        "I(z > np.median(z))",
        "ns(np.exp(z), 3)",
        "cut(np.abs(z), 3)",
        "z.fillna(z.median())",
        "C(np.floor(z + time / 4).clip(0, 2))",
    ],
)
def test_a_term_of_its_own_row_or_of_a_summary_has_no_note(data, term):
    data = data.assign(z=data["z"].clip(-1.5, 1.5).mask(data.index % 50 == 0))
    assert not remarks(fc.fit(f"T ~ {term}", "y ~ x", data, subset="time > 4 & z < z.max()"))


@pytest.mark.parametrize("term", ["standardised(z)", "z.rank()", "pd.qcut(z, 4)"])
def test_one_that_hardly_changes_is_only_remarked(data, term):
    assert len(remarks(fc.fit(f"T ~ {term}", "y ~ x", data, subset="time > 1"))) == 1


def test_but_not_where_its_scale_matters(data):
    with warns(SAYS):
        fc.fit("T ~ x", "y.rank() ~ x", data, subset="time > 1")
    with warns(SAYS) as caught:
        fc.fit("T ~ x", "y ~ x", data, subset="time > 1").effect_by("~ z.rank()")
    assert [warning.filename for warning in caught] == [__file__]


def test_it_sees_terms_with_the_treatment_and_terms_with_filled_gaps(data):
    with warns(SAYS):
        fc.fit("T ~ x", "y ~ t + I(t * own_mean(z, unit))", data, subset="time == 6")
    data = data.assign(x=data["x"].mask(data["time"] % 2 == 0)).sort_values(["unit", "time"])
    with warns(SAYS):
        fc.fit("T ~ I(x - z.shift(1).fillna(0))", "y ~ 1", data, missing="indicator")


def test_rows_that_are_left_out_raise_no_alarm_of_their_own(data):
    def logged(x):
        if (x <= 0).any():
            warnings.warn("not positive", stacklevel=1)
        return np.log(x)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for term in ("logged(z)", "pd.get_dummies(time, drop_first=True)"):
            assert not remarks(fc.fit(f"T ~ {term}", "y ~ x", data, subset="z > 0 & time > 2"))
    assert not caught
