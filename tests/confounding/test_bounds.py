"""Tipping points, and bounds on a bias of a stated size."""

import pickle

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import OUTCOME, SCORE, refuses, words


@pytest.mark.parametrize(
    "options", [{}, {"treated": 0}, {"contrast": "ratio", "estimand": "ATT"}], ids=str
)
def test_tipping_points(data, options):
    fit = fc.fit(SCORE, OUTCOME, data, **options)
    found = pickle.loads(pickle.dumps(fit.sensitivity([1.1])))
    assert 1 < found.tipping_point_limit < found.tipping_point
    table = fit.sensitivity([found.tipping_point, found.tipping_point_limit]).table
    side = "effect_upper" if "treated" in options else "effect_lower"
    assert [table[side].iloc[0], table[f"{side}_limit"].iloc[1]] == approx(
        ["contrast" in options] * np.ones(2), abs=1e-5
    )
    assert f"factor of {found.tipping_point:.2f} to explain away the effect of T on Y" in words(
        found
    )
    assert "Lambda is the largest factor" in words(found)


def test_tipping_points_at_the_extremes(data):
    assert fc.fit(SCORE, "w", data).sensitivity(1.1).tipping_point_limit == 1
    assert (
        fc.fit(SCORE, "I(Y + 100 * p)", data.assign(p=data["T"])).sensitivity(1.1).tipping_point
        == np.inf
    )
    with refuses("from 1"):
        fc.fit(SCORE, "Y", data).sensitivity([0.5])


def test_bounds_on_a_mean(data):
    ours, want = (entry(SCORE, OUTCOME, data).sensitivity(1.5) for entry in (fc.mean, fc.fit))
    assert ours.table["mu1_lower"].item() == approx(want.table["mu1_lower"].item())
    assert "being observed" in words(ours)


def test_section_4_3(data):
    fit, share = fc.fit(SCORE, OUTCOME, data, method="reg2"), data["T"].mean()
    table = fit.bias_bounds([0, 0.5]).table
    assert table["effect_lower"].tolist() == approx([fit.estimate, fit.estimate - 0.5])
    assert table["effect_lower_limit"].tolist() == approx(
        fit.conf_int().iloc[0, 0] - np.array([0, 0.5])
    )
    row = fit.bias_bounds(y1=(-0.4, 0), y0=(0, 0.2)).table.iloc[0]
    assert row[["mu1_lower", "mu1_upper"]].tolist() == approx(
        fit.params.iloc[1] + np.array([-0.4 * (1 - share), 0])
    )
    assert row["mu0_upper"] == approx(fit.params.iloc[2] + 0.2 * share)
    att = fc.fit(SCORE, OUTCOME, data, estimand="ATT")
    assert att.bias_bounds(y1=(-9, 9), y0=(0, 0.2)).table["effect_lower"].item() == approx(
        att.estimate - 0.2
    )
    assert "hidden bias is" in words(att.bias_bounds(1))
    with refuses("Give delta"):
        fit.bias_bounds()


def test_a_mean_has_no_y0(data):
    with refuses("A mean has no y0"):
        fc.mean("T ~ x", "Y ~ x", data).bias_bounds(y0=(0, 1))


def test_a_pickled_summary_has_every_column_and_no_rows(data):
    summary = fc.fit(SCORE, OUTCOME, data).sensitivity(1.5).summary()
    saved = pickle.dumps(summary)
    assert len(saved) < 8 * data.size / 5
    assert str(pickle.loads(saved)) == str(summary)
    columns = ["effect", "y0_treated"]
    assert pickle.loads(saved).to_html(columns=columns) == summary.to_html(columns=columns)
