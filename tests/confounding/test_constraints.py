"""Sensitivity bounds in an arm that is too small for the paper's constraints."""

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from tests.simulated.cells import base
from tests.support import OUTCOME, SCORE, refuses, warns, words


def test_a_small_arm_is_not_immune_to_confounding():
    fit = base(0, 200, 20).fit()
    ours = fit.sensitivity(2)
    with warns("42 constraints on .* effective rows.*far too narrow"):
        paper = fit.sensitivity(2, "paper")
    assert paper.tipping_point == np.inf
    assert 2 < ours.tipping_point < 8  # it is 3.72
    assert "Constraints: 4, on the outcome's cross-fitted prediction" in words(ours.table)
    assert "Constraints: 42, the paper's" in words(paper.table)
    assert "so fewer are used" in words(ours) and "so fewer are used" not in words(paper)


def test_each_arm_gets_what_it_can_bear():
    found = base(0, 1500, 12, a=-3.2, slope=0.2, estimand="ATC", method="ipw").fit().sensitivity(10)
    assert "treated: 4, on the outcome's cross-fitted prediction; control: 26" in words(found.table)
    assert np.ptp(found.table[["effect_lower", "effect_upper"]].to_numpy()) > 1


def test_a_tiny_arm_balances_the_score_alone():
    assert "treated: 2, on the propensity score alone" in words(
        base(0, 300, 2, a=-3.3).fit().sensitivity(2).table
    )


def test_large_arms_keep_the_papers_by_default_and_by_name(data):
    fit = fc.fit(SCORE, OUTCOME, data)
    default, named, written = (
        fit.sensitivity(2, c).table for c in (None, "Paper", "~ age + x + z")
    )
    assert default.equals(named)
    np.testing.assert_allclose(default, written, rtol=1e-6)
    with refuses("'paper', 'outcome', or a formula"):
        fit.sensitivity(2, "age")


@pytest.mark.parametrize("terms", ["age + x + z", "region"])
def test_the_prediction_does_not_depend_on_row_order_or_leak_the_outcome(data, terms):
    fits = [fc.fit(f"T ~ {terms}", "Y", d) for d in (data, data.sample(frac=1, random_state=0))]
    first, second = (fit.sensitivity(2, "outcome") for fit in fits)
    np.testing.assert_allclose(first.table, second.table, rtol=1e-6)
    row, paper = first.table.iloc[0], fits[0].sensitivity(2).table.iloc[0]
    assert row["effect_upper"] - row["effect_lower"] == approx(
        paper["effect_upper"] - paper["effect_lower"], rel=0.15
    )
    assert np.average(data["Y"], weights=first.weights(2)["mu1_upper"]) == approx(row["mu1_upper"])


def test_weights_are_for_one_lambda(data):
    with refuses("takes one Lambda"):
        fc.fit(SCORE, OUTCOME, data).sensitivity(2).weights([1.5, 2])
