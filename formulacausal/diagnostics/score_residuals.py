"""The score's residuals T - pi, and their covariances with many functions at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..data.arms import Arms
from ..data.arrays import ModelArrays
from ..fitting.fit import Fit
from ..fitting.options import FitOptions
from ..fitting.repeated import working_models
from ..models.links import LINKS
from ..models.score import score_equation
from ..numerics.basis import whitener
from ..numerics.design import Design
from ..numerics.span import Span, row_blocks
from ..numerics.tape import Array, is_traced, plain, variable
from ..numerics.threads import over_rows, over_runs, summed
from ..options import Index
from .residuals import BY_CONSTRUCTION, Covariance, Residuals


class _Equation(NamedTuple):
    """The score's own, sum w psi x = 0."""

    design: Design  # under its curvature
    axes: Array  # whiten its Hessian
    weighted: Array  # w psi
    slope: Array  # the fall in each weighted residual, for a rise of 1 in its row's index


@dataclass(frozen=True, eq=False)
class ScoreResiduals(Residuals):
    arrays: ModelArrays
    options: FitOptions
    scored: Arms
    shares: Array  # of the weight
    pi: Array

    @classmethod
    def of(cls, fit: Fit, chosen: Array | None = None) -> ScoreResiduals:
        """The score's residuals in all rows; or in those `chosen`, to which it is then refitted."""
        arrays, options, start = fit.arrays, fit.options, fit.start
        if chosen is not None:
            arrays, start = arrays.replicate(chosen), start.replicate(chosen)
        is_index, w = isinstance(options.ps, Index), arrays.sampling.w
        if is_index or chosen is not None:
            w = variable(w) if is_index else w
            models = working_models(arrays, options, w, start)
            scored, certain, inclusion = models.score.arms, models.score.certain, models.inclusion
        else:
            scored, certain, inclusion = fit.scored, fit.certain, fit.inclusion
        fitted, inclusion = scored.first, plain(inclusion)
        pi, rest = plain(fitted.pi), plain(fitted.rest)
        residual = fitted.R * fitted.rest - (1 - fitted.R) * fitted.pi
        # Under the hypothesis (T - pi)^2 has mean pi (1 - pi). With that in its place the
        # z-ratios stay normal when some inverse scores are large. Sampling weights may
        # depend on T, and clusters are correlated, so these keep the observed squares.
        exact = arrays.sampling.is_simple and not is_index
        rescale = np.sqrt(pi * rest) / np.abs(plain(residual)) if exact else 1.0
        keep = inclusion if certain is None else inclusion * ~certain
        shares = w * (keep / np.sum(plain(w) * inclusion))
        own = arrays, options, scored, plain(shares), pi
        return cls(arrays.sampling.unstratified, shares * residual, rescale, *own)

    def covariances(self, functions: Span) -> Iterator[Covariance]:
        """What `covariance_with` gives for each column, mostly without a pass for each.

        A row's influence is w r phi - w psi x' H^-1 b, where b = sum slope x phi.
        """
        if is_traced(self.weighted):
            yield from map(self.covariance_with, functions.columns())
            return
        is_absorbed = self._equation and self._equation.design.factor
        for block in functions.blocks:
            phi = Span((block,))
            each = map(self._of_column, phi.columns()) if is_absorbed else self._of_block(phi)
            for value, square, influence in each:
                is_zero = abs(value) <= BY_CONSTRUCTION * np.sqrt(square)  # by the fit itself
                yield (0.0, 0 * influence) if is_zero else (value, influence)

    def _of_column(self, phi: Array) -> tuple[float, float, Array]:
        """The sum of w r phi, that of its squares, and the influence values."""
        assert self._equation
        design, axes, weighted, slope = self._equation
        terms, through = self.weighted * phi, design.solved(slope * phi, axes).linear(design.x)
        return terms.sum(), terms @ terms, (terms - weighted * through) * self.rescale

    def _of_block(self, phi: Span) -> Iterator[tuple[float, float, Array]]:
        """The statistics of many columns at once, with their influence, in two passes."""
        own, n, width = self._equation, len(self.pi), phi.width
        x = own.design.x if own else Span()

        def totals(run: slice) -> Array:
            found = np.zeros((2 + x.width, width))
            for rows in row_blocks(run, 2 * width):
                f, r = phi.rows(rows), self.weighted[rows]
                found[0] += over_rows(f.T, r)
                found[1] += over_rows((f * f).T, r * r)
                found[2:] += over_rows(x.rows(rows).T * own.slope[rows], f) if own else 0
            return found

        found, influences = summed(totals, n), np.empty((width, n))
        direct = self.weighted * self.rescale
        if own:
            slopes, fitted = own.axes @ (own.axes.T @ found[2:]), own.weighted * self.rescale

        def fill(run: slice) -> None:
            for rows in row_blocks(run, 2 * width):
                out = np.multiply(phi.rows(rows).T, direct[rows], out=influences[:, rows])
                if own:
                    through = slopes.T @ x.rows(rows).T
                    out -= np.multiply(through, fitted[rows], out=through)

        over_runs(fill, n)
        return zip(found[0], found[1], influences, strict=True)

    @cached_property
    def _equation(self) -> _Equation | None:
        """The score's estimating equation; None if it is known, or counts as fixed."""
        ps, first, w = self.options.ps, self.scored.first, self.sampling.w
        if not isinstance(ps, str):
            return None
        link, equation = score_equation(ps, self.options.estimand, self.scored)
        eta = LINKS[link].inverse(first.pi, first.rest)
        psi, curvature = equation(eta, first.R)
        design = self.arrays.score.design(w * curvature)
        axes = whitener(design.gram) / np.sqrt(design.w.sum())
        slope = self.shares * LINKS[link].rho(eta) * first.pi * first.rest
        return _Equation(design, axes, w * psi, slope)
