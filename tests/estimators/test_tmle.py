"""Targeted maximum likelihood."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize
from scipy.special import expit, logit

import formulacausal as fc
from tests.support import OUTCOME, SCORE, outcome_design


@pytest.mark.parametrize("estimand", ["ATE", "ATT", "ATC"])
def test_tmle_solves_its_efficient_score_equation(data, estimand):
    fit = fc.fit(SCORE, OUTCOME, data, method="tmle", estimand=estimand)
    p, t, x = fit.propensity, data["T"], outcome_design(data)
    y = (data["Y"] - data["Y"].min()) / np.ptp(data["Y"])
    tilt, target = {"ATE": (1, 1 + 0 * t), "ATT": (p, t), "ATC": (1 - p, 1 - t)}[estimand]
    for arm, chance, mu in ((t, p, fit.params.iloc[1]), (1 - t, 1 - p, fit.params.iloc[2])):
        first = np.clip(
            x @ np.linalg.lstsq(x[arm == 1], y[arm == 1], rcond=None)[0], 5e-4, 1 - 5e-4
        )
        mu, clever = (mu - data["Y"].min()) / np.ptp(data["Y"]), tilt / chance

        def targeted(epsilon, first=first, clever=clever):
            return expit(logit(first) + epsilon * clever)

        # The fluctuation that gives the estimate must also zero the efficient score.
        m = targeted(
            optimize.brentq(
                lambda e, mu=mu: np.average(targeted(e), weights=target) - mu, -1, 1, xtol=1e-14
            )
        )
        assert (arm * clever * (y - m) + target * (m - mu)).mean() == approx(0, abs=1e-10)
