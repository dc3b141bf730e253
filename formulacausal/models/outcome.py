"""The outcome regression: one generalised linear model, or one in each arm."""

from __future__ import annotations

from dataclasses import dataclass, field

import autograd.numpy as anp
import numpy as np
from scipy import linalg

from ..data.arrays import ARM_NAMES, ModelArrays
from ..errors import FormulaCausalError, listing
from ..notes import Note
from ..numerics.basis import ordered_whitener
from ..numerics.newton import NoRoot, least_squares, solve
from ..numerics.span import Span
from ..numerics.tape import Array, Traced, expit, matvec, plain
from .links import logistic, poisson
from .score import check_size


@dataclass(eq=False)
class OutcomeRegression:
    """Quasi-likelihood fits with a canonical link, each made when it is first needed.

    Fits are keyed by arm, and by None for the pooled model. `extra` columns take part in
    the fit and not in the predictions.
    """

    sample: ModelArrays
    w: Traced
    family: str
    focal: int | None
    starts: dict[int | None, Array] = field(default_factory=dict)
    extra: Span = field(default_factory=Span)
    notes: list[Note] = field(default_factory=list)
    _fits: dict[int | None, tuple[Traced, Array]] = field(default_factory=dict)
    _smaller_gram: Array | None = None
    _predictions: dict[int, Traced] = field(default_factory=dict)

    def predict(self, t: int) -> Traced:
        """m_t(X): every row's expected outcome in arm t."""
        if t not in self._predictions:
            design = self.sample.outcome
            x = Span.of(design.fixed.matrix, *design.moved[t : t + 1])
            eta = x.dot(self._fit(None if design.moving else t)[0])
            inverse_link = {"binomial": expit, "poisson": anp.exp}.get(self.family)
            self._predictions[t] = inverse_link(eta) if inverse_link else eta
        return self._predictions[t]

    @property
    def fitted(self) -> list[int | None]:
        return list(self._fits)

    def coefficients(self, arm: int | None) -> dict[str, Traced]:
        """The coefficients of one fit, in the data's units."""
        design, (theta, kept) = self.sample.outcome, self._fit(arm)
        to_raw = design.fixed.to_raw
        if design.moving:
            moving = design.moving.to_raw
            to_raw = linalg.block_diag(to_raw, moving[1:, 1:])
            to_raw[0, len(design.fixed.names) :] = moving[0, 1:]
        raw, names = matvec(to_raw, theta), self._names()
        return {names[j]: raw[j] for j in np.flatnonzero(kept)}

    def _names(self) -> list[str]:
        design = self.sample.outcome
        return design.fixed.names + (design.moving.names[1:] if design.moving else [])

    def _fit(self, arm: int | None) -> tuple[Traced, Array]:
        if arm not in self._fits:
            design = self.sample.outcome
            w = self.w if arm is None else self.w * self.sample.arm[arm]
            x, loadings = Span.of(design.fixed.matrix), [design.fixed.loadings]
            if design.moving:
                x += Span.of(design.moving.matrix[:, 1:])
                loadings.append(design.moving.loadings[1:, 1:])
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

    def _gram(self, arm: int | None, x: Span, w: Traced) -> Array:
        """X'WX. With equal weights, the larger arm's is the whole less the smaller arm's."""
        if arm is None or self.extra.width or np.ptp(plain(self.w)) > 0:
            return x.gram(w)
        smaller = int(self.sample.t.mean() < 0.5)
        if self._smaller_gram is None:
            self._smaller_gram = x.gram(self.sample.arm[smaller])
        if arm == smaller:
            return plain(self.w)[0] * self._smaller_gram
        rest = self.sample.outcome.fixed.gram - self._smaller_gram
        # The difference is too rough to tell a small direction from none.
        sound = np.linalg.eigvalsh(rest)[0] > 1e-5 * rest[0, 0]
        return plain(self.w)[0] * rest if sound else x.gram(w)

    def _solve(self, arm: int | None, x: Span, w: Traced, axes: Array) -> Traced:
        y = self.sample.y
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
                f"The {ARM_NAMES[arm]} {self.family} outcome model did not converge. "
                'Try fewer terms, or family="gaussian".'
            ) from None
        if flat.size:
            self.notes.append(
                Note.warning(
                    "separation",
                    f"The {ARM_NAMES[arm]} outcome model predicts some rows perfectly, so some "
                    "of its coefficients are infinite. Consider fewer terms or merged levels.",
                    when=2 * flat.shape[1] > axes.shape[1],
                )
            )
        return theta + level

    def _inspect(self, arm: int | None, kept: Array) -> None:
        """Refuse a model that the rows cannot carry, and name the columns it leaves out."""
        fixed, names = self.sample.outcome.fixed, np.array(self._names())
        if arm is not None:
            rows = self.sample.arm[arm].sum()
            check_size(kept.sum(), rows, "outcome model, which is fitted in each arm,")
        if kept.all():
            return
        width = len(fixed.names)
        if arm is None and not kept[width:].any():
            raise FormulaCausalError(
                "The covariates of the outcome formula determine the treatment, so its effect "
                "cannot be told from theirs. Remove the covariate that encodes it."
            )
        varies = np.ones(len(kept), dtype=bool)
        varies[:width] = ordered_whitener(Span.of(fixed.matrix).gram(self.w), fixed.loadings)[1]
        blind = (arm is None or arm != self.focal) and (varies & ~kept).any()
        text = (
            f"Left out of the {ARM_NAMES[arm]} outcome model, as constant or collinear in its "
            f"rows: {listing(names[~kept])}."
        )
        if blind:
            text += " Its predictions for the other arm take their effect to be zero."
        self.notes.append(Note.warning("collinearity", text, when=blind))
