"""Zubizarreta's (2015) stable balancing weights, through the dual problem."""

from __future__ import annotations

import autograd.numpy as anp
import numpy as np

from ..data.arrays import ARM_NAMES
from ..errors import FormulaCausalError
from ..numerics.hinge import solve_hinge
from ..numerics.newton import NoRoot
from ..numerics.tape import Array, Traced, matvec
from .inputs import ArmMeans, EstimatorInput


def sbw(s: EstimatorInput) -> ArmMeans:
    """The non-negative weights of least variance that balance the treatment formula's columns.

    They have the form max(0, x'lambda). As in Zhang and Zhang's comparison, they weight
    the residuals of the outcome model; with a bare outcome, that is plain weighting.
    """
    basis, focal = s.sample.score.fixed, s.spec.focal
    x = np.asfortranarray(basis.matrix @ basis.loadings)  # the tolerance is on these
    x /= np.sqrt(np.einsum("ij,ij->j", x, x) / len(x))
    goal = matvec(x.T, s.target) / s.target.sum()
    if focal is None and len(s.spec.arms) == 2:  # each arm may use up half the tolerance
        spread = (_variances(x, s.kept * s.R[0]) + _variances(x, s.kept * s.R[1])) / 8
    else:
        spread = _variances(x, s.target)
    slack = s.spec.settings.tolerance * anp.sqrt(anp.maximum(spread, 1e-16))
    slack = slack * (np.arange(x.shape[1]) > 0)  # the weights sum to 1 exactly
    weights = 0.0
    for t in s.spec.arms:
        arm = s.kept * s.R[t]
        if t != focal:
            arm = arm / arm.sum()
            try:
                arm = arm * solve_hinge(x, arm, goal, slack) * s.target.sum()
            except NoRoot:
                raise FormulaCausalError(
                    f"Stable weights have no solution: no weights on the {ARM_NAMES[t]} rows "
                    "reach the target population's covariate means. Try a wider tolerance, as in "
                    "method=fc.StableWeights(0.1), fewer terms, trim=, or another estimand."
                ) from None
        weights = weights + arm
    return ArmMeans(s.augmented_means(weights), weights)


def _variances(x: Array, w: Traced) -> Traced:
    w = w / w.sum()
    return matvec((x * x).T, w) - matvec(x.T, w) ** 2
