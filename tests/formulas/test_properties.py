"""Seeded property tests: a result equals that of the clean frame, or the error is one of ours."""

import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import formulacausal as fc
from tests.support import PAIRS, assert_same, simulate

CLEAN = simulate(150)[["T", "Y", "age", "x", "z", "region"]]
CLEAN["x"] = CLEAN["x"].astype(np.float32).astype(float)
WHOLE = ["float64", "float32", "Int8", "Int64", "Float64", "object", "int16[pyarrow]"]
DTYPES = {
    "T": [*WHOLE, "boolean", "category"],
    "age": WHOLE,
    "z": WHOLE,  # as true and false it would be a factor, and another model in age:z
    "x": ["float64", "float32", "Float32", "object", "double[pyarrow]"],
    "region": ["object", "category", "string", "string[pyarrow]"],
}
INDEXES = [
    lambda n: pd.RangeIndex(n),
    lambda n: pd.Index(np.arange(n)[::-1]),
    lambda n: pd.Index(np.arange(n) // 7),
    lambda n: pd.Index([f"row {j}" for j in range(n)]),
    lambda n: pd.date_range("2020", periods=n),
    lambda n: pd.MultiIndex.from_arrays([np.arange(n) % 3, np.arange(n) % 5]),
]
ATOMS = [
    "age",
    "x",
    "z",
    "region",
    "I(age^2)",
    "log(age)",
    "C(z)",
    "scale(x)",
    "I(x > 0 & z == 1)",
    "poly(x, 2)",
    "ns(age, 3)",
    "ifelse(region == 'east', x, 0)",
    "I(x < -2)",  # only among the controls, so that some fits warn
]
terms = st.recursive(
    st.sampled_from(ATOMS),
    lambda inner: st.builds("({} {} {})".format, inner, st.sampled_from("+++*:/-"), inner),
    max_leaves=4,
)


def attempt(*arguments, **options):
    """The fit or the text of its error, and the texts of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", fc.FormulaCausalWarning)
        try:
            fit = fc.fit(*arguments, **options)
        except fc.FormulaCausalError as error:
            fit = str(error)
    return fit, [str(warning.message) for warning in caught]


@settings(max_examples=150)
@given(
    score=terms,
    outcome=terms,
    pooled=st.sampled_from(["", "t + ", "T*z + "]),
    pair=st.sampled_from(PAIRS),
    dtypes=st.fixed_dictionaries(
        {name: st.sampled_from(options) for name, options in DTYPES.items()}
    ),
    index=st.sampled_from(INDEXES),
    holes=st.lists(st.tuples(st.integers(0, 149), st.sampled_from(list(CLEAN))), max_size=8),
)
def any_form(seen, score, outcome, pooled, pair, dtypes, index, holes):
    holed = CLEAN.copy()
    for row, column in holes:
        holed.loc[row, column] = np.nan
    given = holed.astype(dtypes).set_axis(index(len(holed)))
    before = given.copy()
    formulas = f"T ~ age + x + z + region + {score}", f"Y ~ {pooled}{outcome}"
    (got, warned), (want, expected) = (
        attempt(*formulas, frame, method=pair[0], estimand=pair[1])
        for frame in (given, holed.dropna())
    )
    assert warned == expected
    if isinstance(want, str):
        assert got == want
    else:
        assert_same(got, want)
        assert np.isfinite(got.tidy()).all(axis=None)
        assert got.weights.index.equals(given.index)
        assert max(map(len, str(got).splitlines())) <= 80
    pd.testing.assert_frame_equal(given, before)
    seen.update(fits=not isinstance(want, str), warnings=len(warned))


@pytest.mark.slow
def test_any_form_of_the_data():
    any_form(seen := Counter())
    # Two equal errors pass too, and so do two empty lists of warnings.
    assert seen["fits"] > 75
    assert seen["warnings"] > 0


PIECES = [
    *ATOMS,
    *"+-*:/^()~|.,`'\"!$%[]{}=<&@ 012",
    "**",
    "%in%",
    "I(",
    "C(",
    "c(",
    "t",
    "T",
    "Y",
    "np.",
    "lambda",
    "1e999",
    "é",
]


@settings(max_examples=600)
@given(
    pieces=st.lists(st.sampled_from(PIECES), min_size=1, max_size=7),
    where=st.sampled_from(["T ~ {}", "T ~ I({})", "{} ~ x", "{}"]),
    second=st.booleans(),
)
def any_text(seen, pieces, where, second):
    text = where.format("".join(pieces))
    fit, warned = (
        attempt("T ~ x", text.replace("T ~", "Y ~", 1), CLEAN)
        if second
        else attempt(text, "Y", CLEAN)
    )
    assert isinstance(fit, str) or (np.isfinite(fit.estimate) and set(warned) <= set(fit.notes))
    seen.update(fits=not isinstance(fit, str), errors=isinstance(fit, str))


def test_any_text_fits_or_gets_one_of_our_errors():
    any_text(seen := Counter())
    assert min(seen["fits"], seen["errors"]) > 0
