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


@pytest.fixture
def holed(data):
    """cigs is missing for the non-smokers, and for five smokers."""
    cigs = data["age"].where(data["z"] == 1)
    cigs[cigs.dropna().index[:5]] = np.nan
    return data.assign(cigs=cigs, g=data["region"].where(data.index >= 50))


def filled(d):
    return d["cigs"].where(d["z"] == 1, 0)


@pytest.mark.parametrize(
    ("term", "column"),
    [
        ("ifelse(z == 1, cigs, 0)", filled),
        ("np.where(z == 1, np.sqrt(cigs), 0)", lambda d: filled(d) ** 0.5),
        ("ifelse(z == 1, cigs.gt(40), 0)", lambda d: (filled(d) > 40).where(filled(d).notna())),
        ("I(z == 1 & cigs > 40)", lambda d: (filled(d) > 40).where(filled(d).notna())),
        ("I(z == 0 | cigs > 40)", lambda d: ((d.z == 0) | (d.cigs > 40)).where(filled(d).notna())),
        ("ifelse(is.na(cigs), 0, cigs > 40)", lambda d: d.cigs > 40),
        ("I(!is.na(cigs) & cigs > 40)", lambda d: d.cigs > 40),
        ("pmax(cigs, 40, na.rm = TRUE)", lambda d: d.cigs.fillna(40).clip(lower=40)),
        ("ifelse(is.na(cigs), mean(cigs), cigs)", lambda d: d.cigs.fillna(d.cigs.mean())),
        ("I(age > mean(cigs, na.rm = TRUE))", lambda d: d.age > d.cigs.mean()),
        ("cigs.fillna(age)", lambda d: d.age),
        ("cigs.where(cigs.notna(), 0)", lambda d: d.cigs.fillna(0)),
        ("np.digitize(cigs, [40])", lambda d: (d.cigs >= 40).where(d.cigs.notna())),
        ("ifelse(region == 'east', NA, x)", lambda d: d.x.where(d.region != "east")),
        ("ifelse(x > 0, log(x), 0)", lambda d: np.log(d.x.where(d.x > 0, 1))),
        ("addNA(g)", lambda d: d.g.fillna("unknown")),
        ("factor(g, exclude = NULL)", lambda d: d.g.fillna("unknown")),
        ("g.fillna('unknown')", lambda d: d.g.fillna("unknown")),
        ("g.fillna('east')", lambda d: d.g.fillna("east")),
    ],
)
def test_a_row_goes_only_if_a_terms_value_is_missing(holed, term, column):
    holed["v"] = column(holed)
    fit, want = (fc.fit(f"T ~ {each}", f"Y ~ t * {each}", holed) for each in (term, "v"))
    assert_same(fit, want)
    assert fit.nobs == holed["v"].notna().sum()


def test_the_summary_counts_the_rows_that_a_term_costs(holed):
    fit = fc.fit("T ~ ifelse(z == 1, cigs, 0) + ifelse(x > 2, NA, x)", "Y", holed)
    assert "cigs (5)" in words(fit)
    assert f"ifelse(x > 2, NA, x) ({(holed['x'] > 2).sum()})" in words(fit)
    with refuses(r"missing in cigs \(5\)"):
        fc.fit("T ~ ifelse(z == 1, cigs, 0)", "Y", holed, missing="raise")


def test_the_same_on_the_left_and_beside_t(holed):
    holed["v"], term = filled(holed), "ifelse(z == 1, cigs, 0)"
    for outcome in ("{} ~ x", "Y ~ t + I(t * {})"):
        assert_same(*(fc.fit("T ~ x", outcome.format(each), holed) for each in (term, "v")))
    assert_same(*(fc.fit(f"I({each} > 40) ~ x", "Y", holed) for each in (term, "v")))
    means = (fc.mean("~ x", f"{each} ~ x", holed, se="sandwich") for each in (term, "v"))
    assert_same(*means)
    fit = fc.fit("T ~ v", "Y", holed)
    assert fit.distribution(term).to_numpy() == pytest.approx(fit.distribution("v").to_numpy())


def test_a_missing_value_matches_nothing_and_the_summary_says_so(holed):
    fit = fc.fit("T ~ I(g %in% 'east')", "Y", holed)
    assert_same(fit, fc.fit("T ~ v", "Y", holed.assign(v=holed["g"] == "east")))
    assert "g is missing in 50 rows, where I(g %in% 'east') takes it as not matching" in words(fit)


def test_rows_that_their_own_absence_would_change(holed):
    with refuses("Which rows lack .* depends on a summary"):
        fc.fit("T ~ ifelse(x > quantile(x, 0.9), NA, x)", "Y", holed)
    with refuses("cigs has missing values, so with na.rm = FALSE"):
        fc.fit("T ~ I(x > mean(cigs, na.rm = FALSE))", "Y", holed)


@pytest.mark.parametrize("name", ["t", "T"])
def test_a_term_needs_a_value_in_either_arm(holed, name):
    fit = fc.fit("T ~ x", f"Y ~ t + ifelse({name} == 1, cigs, 0)", holed)
    assert_same(fit, fc.fit("T ~ x", "Y ~ t + t:cigs", holed))


def test_a_summary_on_the_left_takes_all_the_rows_used(holed):
    holed["v"] = holed["cigs"] - holed["x"].mean()
    assert_same(*(fc.mean("~ x", f"{each} ~ x", holed) for each in ("I(cigs - mean(x))", "v")))
    holed["v"] = holed["Y"] / holed["Y"][holed["T"] == 0].std()
    assert_same(*(fc.fit("T ~ x", each, holed) for each in ("I(Y / sd(Y[T == 0]))", "v")))


@pytest.mark.parametrize(("count", "is_noted"), [(40, False), (41, True)])
def test_dropping_over_a_tenth_for_a_covariate_gets_a_note(data, count, is_noted):
    fit = fc.fit("T ~ x", "Y ~ x", data.assign(x=data["x"].where(data.index >= count)))
    assert any('missing="indicator"' in note for note in fit.notes) == is_noted
