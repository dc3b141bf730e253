"""Zubizarreta's (2015) stable balancing weights, through the dual problem."""

from __future__ import annotations

import autograd.numpy as anp
import numpy as np

from ..errors import FormulaCausalError
from ..numerics.hinge import solve_hinge
from ..numerics.newton import NoRoot
from ..numerics.tape import Array, Traced, matvec, total
from .inputs import ArmMeans, EstimatorInput


def sbw(s: EstimatorInput) -> ArmMeans:
    """The non-negative weights of least variance that balance the treatment formula's columns.

    They have the form max(0, x'lambda). As in Zhang and Zhang's comparison, they weight
    the residuals of the outcome model; with a bare outcome, that is plain weighting.
    """
    basis = s.arrays.score.fixed
    x = np.asfortranarray(basis.matrix @ basis.loadings)  # the tolerance is on these
    x /= np.sqrt(np.einsum("ij,ij->j", x, x) / len(x))
    goal = matvec(x.T, s.target) / s.target.sum()
    if len(s.estimand.reweighted(s.arms)) == 2:  # each arm may use up half the tolerance
        spread = total(_variances(x, s.kept * arm.R) for arm in s.arms) / 8
    else:
        spread = _variances(x, s.target)
    slack = s.settings.tolerance * anp.sqrt(anp.maximum(spread, 1e-16))
    slack = slack * (np.arange(x.shape[1]) > 0)  # the weights sum to 1 exactly
    weights = 0.0
    for arm in s.arms:
        rows = s.kept * arm.R
        if not s.is_focal(arm):
            rows = rows / rows.sum()
            try:
                rows = rows * solve_hinge(x, rows, goal, slack) * s.target.sum()
            except NoRoot:
                raise FormulaCausalError(
                    f"Stable weights have no solution: no weights on the {arm.name} rows "
                    "reach the target population's covariate means. Try a wider tolerance, as in "
                    "method=fc.StableWeights(0.1), fewer terms, trim=, or another estimand."
                ) from None
        weights = weights + rows
    return ArmMeans(s.augmented_means(weights), weights)


def _variances(x: Array, w: Traced) -> Traced:
    w = w / w.sum()
    return matvec((x * x).T, w) - matvec(x.T, w) ** 2
