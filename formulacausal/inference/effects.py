"""The contrast of one fit, and each row's influence on its effects."""

from __future__ import annotations

from collections.abc import Iterator

from ..errors import FormulaCausalError
from ..fitting.fit import Fit
from ..numerics.tape import Array
from .contrasts import CONTRASTS, LEVEL, Contrast


def contrast_of(fit: Fit) -> Contrast:
    return LEVEL if len(fit.arms) == 1 else CONTRASTS[fit.options.contrast]


def require_contrasts(fit: Fit) -> None:
    """Raise an error that names any pair of arms whose ratio does not exist."""
    for pair in fit.arms.pairs if fit.arms.are_several else ():
        try:
            contrast_of(fit).between(pair, fit.means)
        except FormulaCausalError as error:
            names = " and ".join(map(repr, fit.arms.names_at(pair)))
            raise FormulaCausalError(f"For the arms {names}, {error}") from None


def effect_influences(fit: Fit) -> Iterator[Array]:
    """Each row's influence on the contrast of every pair of arms, whichever is the control."""
    contrast = contrast_of(fit)
    return (contrast.influence(pair, fit.means, fit.influence) for pair in fit.arms.pairs)
