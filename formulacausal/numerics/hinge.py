"""The non-negative multipliers of least variance that meet some totals within a slack."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from .leverage import Solved
from .newton import MAX_STEPS, NoRoot
from .span import Span
from .tape import Array, Traced, log_of, matvec, plain, wiggle


def solve_hinge(x: Array, w: Traced, goal: Traced, slack: Traced) -> Traced:
    """Minimise sum w a^2 over a >= 0 with |x'(w a) - goal| <= slack.

    The solution is a = max(0, x'b), where b minimises the dual,
    sum w a^2 / 2 - goal'b + slack'|b|, which has as many unknowns as x has columns.
    """
    b, hessian = _dual(x, plain(w), plain(goal), np.maximum(plain(slack), 1e-13))
    positive, binding = x @ b > 0, b != 0
    if (log := log_of(w)) is not None:
        log.append(Solved(Span.of(x[:, binding]), plain(w) * positive))
    inverse = np.zeros_like(hessian)
    inverse[np.ix_(binding, binding)] = np.linalg.pinv(hessian[np.ix_(binding, binding)], 1e-13)
    # The constraints that bind are equalities, and give the implicit derivative.
    excess = matvec(x.T, w * (positive * (x @ b))) - goal + np.sign(b) * slack
    return positive * matvec(x, b - matvec(inverse, wiggle(excess)))


def _dual(x: Array, w: Array, goal: Array, slack: Array) -> tuple[Array, Array]:
    """Proximal Newton. Each step is a lasso, whose own dual is a bounded least squares."""
    from scipy.optimize import lsq_linear

    def objective(b: Array) -> float:
        return float(w @ np.maximum(x @ b, 0) ** 2 / 2 - goal @ b + slack @ np.abs(b))

    width = x.shape[1]
    b = np.eye(width)[0]
    for _ in range(MAX_STEPS):
        hessian = Span.of(x).gram(w * (x @ b > 0))
        shortfall = goal - hessian @ b
        miss = np.where(
            b == 0, np.maximum(np.abs(shortfall) - slack, 0), shortfall - np.sign(b) * slack
        )
        if np.abs(miss).max() < 1e-10:
            return b, hessian
        ridged = hessian + 1e-10 * np.eye(width)
        root = linalg.solve_triangular(np.linalg.cholesky(ridged), np.eye(width), lower=True)
        right = root @ (shortfall + ridged @ b)
        used = lsq_linear(root, right, (-slack, slack), "bvls", tol=1e-15, max_iter=20 * width)
        free = used.active_mask != 0
        step = -b.copy()
        pull = (shortfall + ridged @ b - used.x)[free]
        step[free] += np.linalg.solve(ridged[np.ix_(free, free)], pull)
        now = objective(b)
        for length in 0.5 ** np.arange(60):
            if objective(b + length * step) <= now + 1e-14 * abs(now):
                break
        b = b + length * step
        # Weights that meet the totals have sum w a^2 <= 1 / min w, which bounds the dual.
        if now < -1 / max(w[w > 0].min(), 1e-12):
            break
    raise NoRoot
