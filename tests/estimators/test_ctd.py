"""Cao, Tsiatis and Davidian's estimator."""

import numpy as np
from pytest import approx

import formulacausal as fc
from tests.support import OUTCOME, SCORE, outcome_design


def test_ctd_solves_equation_2_2(data):
    fit = fc.mean(SCORE, OUTCOME, data, method="ctd")
    p, t, y, x = fit.propensity.to_numpy(), data["T"], data["Y"], outcome_design(data)
    z = np.hstack([x, p[:, None] * np.column_stack([np.ones(len(data)), data[["age", "x", "z"]]])])
    root = np.sqrt(t * (1 - p) / p**2).to_numpy()
    m = x @ np.linalg.lstsq(z * root[:, None], y * root, rcond=None)[0][:4]
    assert fit.estimate == approx((t * y / p - (t - p) / p * m).mean())
