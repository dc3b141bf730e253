"""Rows with missing values."""

import numpy as np
import pandas as pd
import pytest

import formulacausal as fc
from tests.support import assert_same, refuses, words


def test_one_sample_for_everything(data):
    holed = data.astype({"school": float, "region": object})
    for rows, column in (
        ([0, 1], "z"),
        ([1, 2, 3], "Y"),
        ([4], "w"),
        ([5], "school"),
        ([6], "T"),
        ([7], "region"),
        ([9], "count"),
    ):
        holed.loc[rows, column] = np.nan
    before = holed.copy()
    formulas, options = (
        ("T ~ I(z > 0) + region", "Y ~ scale(x)"),
        {"weights": "w", "cluster": "school"},
    )
    fit = fc.fit(*formulas, holed, **options)
    assert_same(fit, fc.fit(*formulas, data.iloc[8:], **options))
    assert (
        "392 used, 8 dropped; missing: Y (3), z (2), T (1), w (1), school (1), region (1)"
        in words(fit)
    )
    for series in (fit.propensity, fit.weights, fit.influence):
        assert series.isna().tolist() == [True] * 8 + [False] * 392
    pd.testing.assert_frame_equal(holed, before)
    with refuses(r"missing in Y \(3\), z \(2\)"):
        fc.fit(*formulas, holed, missing="raise")
    with refuses(r"No complete rows.*x \(400\)"):
        fc.fit(*formulas, data.assign(x=np.nan))
    with refuses("no rows"):
        fc.fit(*formulas, data.head(0))


@pytest.mark.parametrize(
    "terms", ["is.na(x) + ifelse(is.na(x), 0, x)", "I(x.isna()) + I(x.fillna(0))"]
)
def test_a_term_that_handles_gaps_keeps_its_rows(data, terms):
    data.loc[:39, "x"] = np.nan
    filled = data.assign(gap=data["x"].isna(), x=data["x"].fillna(0))
    assert_same(fc.fit(f"T ~ {terms}", "Y", data), fc.fit("T ~ gap + x", "Y", filled))
