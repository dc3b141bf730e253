"""Leverage, against the hat matrix itself."""

import numpy as np
from pytest import approx

from formulacausal.numerics.leverage import Solved
from formulacausal.numerics.span import Span


def test_rows_and_clusters_with_a_redundant_column_and_rows_without_weight():
    rng = np.random.default_rng(0)
    x, c, ids = rng.normal(size=(60, 3)), rng.random(60) * (np.arange(60) > 9), np.arange(60) // 5
    hat = x @ np.linalg.solve(x.T * c @ x, x.T) * c
    solved = Solved(Span.of(x, x[:, 0] + x[:, 1]), c)
    assert solved.leverage(None) == approx(np.diag(hat))
    own = (hat * (ids[:, None] == ids)).sum(axis=1)
    want = [np.average(own[ids == g], weights=c[ids == g]) for g in range(2, 12)]
    assert solved.leverage(ids) == approx([0, 0, *want])
