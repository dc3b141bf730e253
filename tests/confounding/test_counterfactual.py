"""Tan's Figure 3, and his bounds where some outcomes are missing."""

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from tests.simulated.confounded import EFFECT, FORMULAS, by_odds
from tests.support import OUTCOME, SCORE, directional, refuses, words


def means_under(ax):
    """The mean of each distribution function that a plot has."""
    return {line.get_label(): line.get_xdata()[1:] @ np.diff(line.get_ydata()) for line in ax.lines}


def test_the_curves_have_the_means_of_the_table(data):
    fit = fc.fit(SCORE, OUTCOME, data)
    row, means = fit.sensitivity(2).table.iloc[0], means_under(fit.plot("counterfactual", Lambda=2))
    assert list(means) == [
        *("Treated", "Control", "Controls if treated, Lambda = 2"),
        "Treated if untreated, Lambda = 2",
    ]
    want = [*fit.params.iloc[1:], row["y1_control_lower"], row["y0_treated_upper"]]
    assert list(means.values()) == approx(want, abs=1e-3)


def test_the_att_has_one_counterfactual_whose_covariates_stay_balanced(data):
    fit = fc.fit(SCORE, OUTCOME, data, estimand="ATT", treated=0)
    means = list(means_under(fit.plot("counterfactual")).values())
    assert means[2:] == approx([fit.sensitivity(1.5).table["y0_treated_lower"].item()], abs=1e-3)
    _, control, unseen = means_under(fit.plot("counterfactual", of="age")).values()
    assert unseen == approx(control)
    assert fit.plot("counterfactual", survival=True).lines[2].get_ydata()[[0, -1]] == approx([1, 0])
    with refuses("one Lambda"):
        fit.plot("counterfactual", Lambda=[1.5, 2])


def test_a_mean_has_both_ends(data):
    fit = fc.mean(SCORE, OUTCOME, data)
    want = fit.sensitivity(1.5).table.iloc[0][["y1_control_lower", "y1_control_upper"]]
    assert list(means_under(fit.plot("counterfactual")).values())[1:] == approx(want, abs=1e-3)


@pytest.mark.parametrize("estimand", ["ATE", "ATT"])
def test_missing_outcomes_leave_the_bounds_where_they_were(estimand):
    whole = fc.fit(*FORMULAS, by_odds(40_000, 2, 0), estimand=estimand).sensitivity(2).table
    fit = fc.fit(*FORMULAS, by_odds(40_000, 2, 0, missing=True), estimand=estimand, observed=True)
    found = fit.sensitivity(2)
    np.testing.assert_allclose(found.table, whole, atol=0.03)
    assert found.table["effect_lower"].item() == approx(EFFECT, abs=0.05)
    assert fit.estimate > EFFECT + 0.4


def test_the_limits_count_the_response_model(data):
    from formulacausal.confounding.odds import constraints
    from formulacausal.confounding.odds.programmes import Programmes

    data = data.assign(Y=data["Y"].mask(data["w"] + data["x"] / 3 > 1.8))

    def fit(w):
        return fc.fit(SCORE, OUTCOME, data, weights=w, observed=True, se="sandwich")

    direction, slope = directional(
        lambda w: fit(w).sensitivity(1.5).table["mu0_upper"].item(), data["w"], 1e-7
    )
    inference = fit(data["w"])._study.inference
    programmes = Programmes(inference, constraints.choose(inference.fit, None))
    bound = programmes.bound(inference.fit.arms["control"], 1, 1.5)
    assert bound.influence @ direction == approx(slope, rel=1e-3)
    assert "missing at random" in words(fit(data["w"]).sensitivity())
