"""The binned local logit against its exact equations."""

import numpy as np
from pytest import approx
from scipy.special import expit

from formulacausal.numerics.local_logit import PENALTY, LocalLogit


def test_the_binned_link_solves_2_7_and_2_8():
    rng = np.random.default_rng(0)
    z = rng.normal(size=2000)
    t = (rng.random(2000) < expit(np.sin(2 * z))).astype(float)
    fit, h = LocalLogit([z], t, np.ones(2000), 0.3), 0.3

    def exact(i, keep):
        x = np.column_stack([np.ones(2000), (z - z[i]) / h])
        k, b = np.exp(-(x[:, 1] ** 2) / 2) * keep, np.zeros(2)
        for _ in range(8):
            p = expit(x @ b)
            b += np.linalg.solve(
                (x.T * k * p * (1 - p)) @ x + PENALTY * np.eye(2), x.T @ (k * (t - p)) - PENALTY * b
            )
        return b[0]

    inner = np.flatnonzero(abs(z) < 1.5)[:100]
    np.testing.assert_allclose(fit.log_odds[inner], [exact(i, 1) for i in inner], atol=0.03)
    left_out = np.array([exact(i, np.arange(2000) != i) for i in range(2000)])
    assert fit.leave_one_out() == approx((t * left_out - np.logaddexp(0, left_out)).sum(), abs=1.5)
