"""The outcome regression: one generalised linear model, or one in each arm."""

from __future__ import annotations

from dataclasses import dataclass, field

import autograd.numpy as anp
import numpy as np
from scipy import linalg

from ..data.arms import Arm
from ..data.arrays import ModelArrays
from ..errors import FormulaCausalError, listing
from ..notes import Note
from ..numerics.basis import ordered_whitener
from ..numerics.newton import NoRoot, least_squares, solve
from ..numerics.span import Span
from ..numerics.tape import Array, Traced, expit, matvec, plain
from .links import logistic, poisson
from .score import check_size

POOLED = "pooled"


@dataclass(eq=False)
class OutcomeRegression:
    """Quasi-likelihood fits with a canonical link, each made when it is first needed.

    Fits are keyed by the name of their arm, or as POOLED. `extra` columns take part in
    the fit and not in the predictions.
    """

    arrays: ModelArrays
    w: Traced
    family: str
    focal: str | None  # the arm that need not predict for other rows
    starts: dict[str, Array] = field(default_factory=dict)
    extra: Span = field(default_factory=Span)
    notes: list[Note] = field(default_factory=list)
    _fits: dict[str, tuple[Traced, Array]] = field(default_factory=dict)
    _smaller_gram: Array | None = None
    _predictions: dict[str, Traced] = field(default_factory=dict)

    def predict(self, arm: Arm) -> Traced:
        """m_t(X): every row's expected outcome in an arm."""
        if arm.name not in self._predictions:
            columns = self.arrays.outcome
            x = Span.of(columns.fixed.matrix)
            if columns.moving:
                x += Span.of(columns.moved[arm.name])
            eta = x.dot(self._fit(POOLED if columns.moving else arm.name)[0])
            inverse_link = {"binomial": expit, "poisson": anp.exp}.get(self.family)
            self._predictions[arm.name] = inverse_link(eta) if inverse_link else eta
        return self._predictions[arm.name]

    def signal(self, arm: Arm) -> float:
        """The spread of an arm's predictions, over what noise alone would give them: root F."""
        columns, y, count = self.arrays.outcome, self.arrays.y, arm.R.sum()
        slopes = columns.fixed.matrix.shape[1] - 1
        slopes += columns.moving.matrix.shape[1] - 2 if columns.moving else 0
        centred = y - arm.R @ y / count
        noise = slopes * (arm.R @ centred**2 / count) / (len(y) if columns.moving else count)
        # A lone slope has no direction to turn in.
        return (
            float(np.sqrt(plain(self.predict(arm)).var() / noise))
            if slopes > 1 and noise
            else np.inf
        )

    @property
    def fitted(self) -> list[str]:
        return list(self._fits)

    def coefficients(self, arm: str) -> dict[str, Traced]:
        """The coefficients of one fit, in the data's units."""
        columns, (theta, kept) = self.arrays.outcome, self._fit(arm)
        to_raw = columns.fixed.to_raw
        if columns.moving:
            moving = columns.moving.to_raw
            to_raw = linalg.block_diag(to_raw, moving[1:, 1:])
            to_raw[0, len(columns.fixed.names) :] = moving[0, 1:]
        raw, names = matvec(to_raw, theta), self._names()
        return {names[j]: raw[j] for j in np.flatnonzero(kept)}

    def _names(self) -> list[str]:
        columns = self.arrays.outcome
        return columns.fixed.names + (columns.moving.names[1:] if columns.moving else [])

    def _fit(self, arm: str) -> tuple[Traced, Array]:
        if arm not in self._fits:
            columns = self.arrays.outcome
            w = self.w if arm == POOLED else self.w * self.arrays.arms[arm].R
            x, loadings = Span.of(columns.fixed.matrix), [columns.fixed.loadings]
            if columns.moving:
                x += Span.of(columns.moving.matrix[:, 1:])
                loadings.append(columns.moving.loadings[1:, 1:])
            width, x = x.width, x + self.extra
            if self.extra.width:
                loadings.append(np.eye(self.extra.width))
            gram = self._gram(arm, x, w) / plain(w).sum()
            axes, kept = ordered_whitener(gram, linalg.block_diag(*loadings))
            if arm not in self.starts:
                self._inspect(arm, kept[:width])
            theta = self._solve(arm, x, w, axes)
            self.starts = {**self.starts, arm: plain(theta)}
            self._fits[arm] = theta[:width], kept[:width]
        return self._fits[arm]

    def _gram(self, arm: str, x: Span, w: Traced) -> Array:
        """X'WX. With equal weights, the larger arm's is the whole less the smaller arm's."""
        if arm == POOLED or self.extra.width or np.ptp(plain(self.w)) > 0:
            return x.gram(w)
        smaller = min(self.arrays.arms.groups, key=lambda group: group.R.sum())
        if self._smaller_gram is None:
            self._smaller_gram = x.gram(smaller.R)
        if arm == smaller.name:
            return plain(self.w)[0] * self._smaller_gram
        rest = self.arrays.outcome.fixed.gram - self._smaller_gram
        # The difference is too rough to tell a small direction from none.
        sound = np.linalg.eigvalsh(rest)[0] > 1e-5 * rest[0, 0]
        return plain(self.w)[0] * rest if sound else x.gram(w)

    def _solve(self, arm: str, x: Span, w: Traced, axes: Array) -> Traced:
        y = self.arrays.y
        if self.family == "gaussian":
            return least_squares(x, w, y, axes)
        # A Poisson fit runs on outcomes of mean 1, so that its tolerance has no units.
        unit = (plain(w) @ y / plain(w).sum() or 1.0) if self.family == "poisson" else 1.0
        level = np.log(unit) * np.eye(1, x.width)[0]
        # A column that this fit leaves out must not keep its coefficient from the start.
        warm = arm in self.starts and axes.shape[1] == x.width
        start = self.starts[arm] - level if warm else None
        equation = poisson if self.family == "poisson" else logistic
        try:
            theta, flat = solve(equation, x, w, y / unit, axes=axes, start=start)
        except NoRoot:
            raise FormulaCausalError(
                f"The {arm} {self.family} outcome model did not converge. "
                'Try fewer terms, or family="gaussian".'
            ) from None
        if flat.size:
            self.notes.append(
                Note.warning(
                    "separation",
                    f"The {arm} outcome model predicts some rows perfectly, so some "
                    "of its coefficients are infinite. Consider fewer terms or merged levels.",
                    when=2 * flat.shape[1] > axes.shape[1],
                )
            )
        return theta + level

    def _inspect(self, arm: str, kept: Array) -> None:
        """Refuse a model that the rows cannot carry, and name the columns it leaves out."""
        fixed, names = self.arrays.outcome.fixed, np.array(self._names())
        if arm != POOLED:
            rows = self.arrays.arms[arm].R.sum()
            check_size(kept.sum(), rows, "outcome model, which is fitted in each arm,")
        if kept.all():
            return
        width = len(fixed.names)
        if arm == POOLED and not kept[width:].any():
            raise FormulaCausalError(
                "The covariates of the outcome formula determine the treatment, so its effect "
                "cannot be told from theirs. Remove the covariate that encodes it."
            )
        varies = np.ones(len(kept), dtype=bool)
        varies[:width] = ordered_whitener(Span.of(fixed.matrix).gram(self.w), fixed.loadings)[1]
        blind = arm != self.focal and (varies & ~kept).any()
        text = (
            f"Left out of the {arm} outcome model, as constant or collinear in its "
            f"rows: {listing(names[~kept])}."
        )
        if blind:
            text += " Its predictions for the other arm take their effect to be zero."
        self.notes.append(Note.warning("collinearity", text, when=blind))
