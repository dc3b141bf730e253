"""The outcome regression: one generalised linear model, or one in each arm."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import autograd.numpy as anp
import numpy as np
from scipy import linalg

from ..data.arms import Arm
from ..data.arrays import ModelArrays
from ..data.terms import ModelTerm
from ..errors import FormulaCausalError, counted, listing
from ..names import marked
from ..notes import Note, Severity
from ..numerics.basis import ordered_whitener
from ..numerics.design import Design, Solution
from ..numerics.newton import NoRoot
from ..numerics.span import Span
from ..numerics.tape import Array, Traced, plain, product
from .families import FAMILIES, SHARES
from .score import check_size, small_levels
from .unseen import CONSTANT, Fallback, Model, Unseen

POOLED = "pooled"
WILD = 100  # times the largest outcome
_EXTRA = ModelTerm("", ("",) * 99, False)  # it is no margin of any term, and comes after all


class _Fit(NamedTuple):
    found: Solution
    design: Design
    model: Model


@dataclass(eq=False)
class OutcomeRegression:
    """Quasi-likelihood fits, each made when it is first needed.

    Fits are keyed by the name of their arm, or as POOLED. `extra` columns take part in
    the fit; and in the predictions only if `extra_in` has them with every row in that arm.
    """

    arrays: ModelArrays
    w: Traced
    family: str
    focal: str | None  # the arm that need not predict for other rows
    starts: dict[str, Array] = field(default_factory=dict)
    extra: Span = field(default_factory=Span)
    extra_in: Mapping[str, Span] = field(default_factory=dict)
    extra_names: Sequence[str] = ()  # if their coefficients are to be shown
    notes: list[Note] = field(default_factory=list)
    # By arm. They do not depend on the outcome, so other outcomes of these rows may share them.
    designs: dict[str, tuple[Design, Model]] = field(default_factory=dict)
    _fits: dict[str, _Fit] = field(default_factory=dict)
    _smaller_gram: Array | None = None
    _indexes: dict[str, Traced] = field(default_factory=dict)
    _predictions: dict[str, Traced] = field(default_factory=dict)

    def predict(self, arm: Arm) -> Traced:
        """m_t(X): every row's expected outcome in an arm."""
        if arm.name not in self._predictions and (fixed := self.arrays.fixed_in(arm)) is not None:
            self._predictions[arm.name] = np.full(len(arm.R), fixed)
        elif arm.name not in self._predictions:
            self._predictions[arm.name] = m = FAMILIES[self.family].mean(self._index(arm))
            if FAMILIES[self.family].is_log:
                self._note_wild(arm, plain(m))
        return self._predictions[arm.name]

    def quasi_score(self, arm: Arm) -> Traced:
        """An arm's residuals as the fit weighs them, so that they are orthogonal to its columns."""
        equation, y = FAMILIES[self.family].equation, self.arrays.y
        eta = arm.R * self._index(arm)  # so that no row outside the arm overflows
        return arm.R * (y - eta if equation is None else equation(eta, y)[0])

    def unseen(self, arm: Arm) -> Array | None:
        """The rows that have a level, or a value, that the model of an arm has never seen."""
        if arm.name not in self._indexes:
            return None
        columns = self.arrays.outcome
        _, design, model = self._fit(POOLED if columns.moving else arm.name)
        if model.kept.all() and not design.factor:
            return None
        x = columns.span(arm.name) + self.extra_in.get(arm.name, Span())
        within = replace(design.within, x=x) if design.factor else x
        rows = Unseen(within, design.gram, model, columns.terms).rows(len(arm.R))
        return rows | ~design.seen[design.factor.values] if design.factor else rows

    def _index(self, arm: Arm) -> Traced:
        """The predictions on the scale of the link."""
        if arm.name not in self._indexes:
            columns = self.arrays.outcome
            x = columns.span(arm.name) + self.extra_in.get(arm.name, Span())
            fit = self._fit(name := POOLED if columns.moving else arm.name)
            eta, fallbacks = fit.found.linear(x), []
            for design, smaller in self._fallbacks(fit, x):
                found = self._solve(name, design, smaller.axes)
                eta = anp.where(smaller.rows, found.linear(x), eta)
                fallbacks.append(smaller)
            self._note_unseen(arm, fallbacks)
            self._indexes[arm.name] = eta if columns.offset is None else eta + columns.offset
        return self._indexes[arm.name]

    def _fallbacks(self, fit: _Fit, x: Span) -> Iterator[tuple[Design, Fallback]]:
        """The smaller models that some rows of x need, each with its design."""
        design, terms = fit.design, self.arrays.outcome.terms
        seen = design.seen[design.factor.values] if design.factor else self.arrays.ones > 0
        parts: list[tuple[Design, Model, Array, tuple[ModelTerm, ...]]]
        parts = [(design, fit.model, seen, ())]
        if not seen.all():
            design = design.without_factor()
            parts.append((design, self._model(design), ~seen, terms.absorbed))
        for design, model, rows, without in parts:
            columns = replace(design.within, x=x) if design.factor else x
            for smaller in Unseen(columns, design.gram, model, terms).fallbacks(
                rows, None, without
            ):
                yield design, smaller

    def signal(self, arm: Arm) -> float:
        """The spread of an arm's predictions, over what noise alone would give them: root F."""
        columns, y, count = self.arrays.outcome, self.arrays.y, arm.R.sum()
        slopes = columns.count - 1
        slopes += columns.moving.matrix.shape[1] - 2 if columns.moving else 0
        centred = y - arm.R @ y / count
        rows = self.arrays.arms.seen.sum() if columns.moving else count
        noise = slopes * (arm.R @ centred**2 / count) / rows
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
        columns, (found, design, model) = self.arrays.outcome, self._fit(arm)
        own = columns.coefficients(found, model.kept, design.seen if design.factor else None)
        extra = enumerate(self.extra_names, len(columns.names))
        return own | {name: found.theta[j] for j, name in extra if model.kept[j]}

    def _fit(self, arm: str) -> _Fit:
        if arm not in self._fits:
            design, model = self._design(arm)
            if arm not in self.starts:
                self._inspect(arm, model, design)
            found = self._solve(arm, design, model.axes)
            self.starts = {**self.starts, arm: plain(found.theta)}
            self._fits[arm] = _Fit(found, design, model)
        return self._fits[arm]

    def _design(self, arm: str) -> tuple[Design, Model]:
        if arm not in self.designs:
            columns, arms = self.arrays.outcome, self.arrays.arms
            seen = arms.seen if arms.incomplete else 1.0
            w = product(self.w, seen if columns.moving else arms[arm].R)
            design = columns.design(w, self.extra, self._gram(arm))
            self.designs[arm] = design, self._model(design)
        return self.designs[arm]

    def _model(self, design: Design) -> Model:
        columns, extra = self.arrays.outcome, self.extra.width
        loadings = linalg.block_diag(columns.loadings, np.eye(extra)) if extra else columns.loadings
        terms = [CONSTANT, *columns.terms.of_column, *[_EXTRA] * extra]
        return Model(terms, loadings, *ordered_whitener(design.gram, loadings))

    def _gram(self, arm: str) -> Array | None:
        """X'WX, if weights are equal: the larger arm's is then the whole less the other's."""
        columns, arms, w = self.arrays.outcome, self.arrays.arms, plain(self.w)
        plain_design = not (columns.moving or columns.effects or self.extra.width)
        if not plain_design or len(arms.groups) != 2 or arms.incomplete or np.ptp(w) > 0:
            return None
        smaller = min(arms.groups, key=lambda group: group.R.sum())
        if self._smaller_gram is None:
            self._smaller_gram = columns.span().gram(smaller.R)
        if arm == smaller.name:
            return w[0] * self._smaller_gram
        rest = columns.fixed.gram - self._smaller_gram
        # The difference is too rough to tell a small direction from none.
        return w[0] * rest if np.linalg.eigvalsh(rest)[0] > 1e-5 * rest[0, 0] else None

    def _solve(self, arm: str, design: Design, axes: Array) -> Solution:
        y, offset, family = self.arrays.y, self.arrays.outcome.offset, FAMILIES[self.family]
        x, w = design.x, design.w
        if family.equation is None:
            return design.solve(None, y, offset, axes)
        # A log link runs on outcomes of mean 1, so that its tolerance has no units.
        unit = (plain(w) @ y / plain(w).sum() or 1.0) if family.is_log else 1.0
        # And an offset's level goes to the intercept, so that the search starts near the root.
        shift = 0.0 if offset is None else np.median(offset)
        offset = None if offset is None else offset - shift
        level = (np.log(unit) - shift) * np.eye(1, x.width)[0]
        # A column that this fit leaves out must not keep its coefficient from the start.
        warm = arm in self.starts and axes.shape[1] == x.width
        start = self.starts[arm] - level if warm else None
        try:
            found = design.solve(family.equation, y / unit, offset, axes, start)
        except NoRoot:
            raise FormulaCausalError(
                f"The {arm} {self.family} outcome model did not converge. {self._remedy}"
            ) from None
        infinite = found.flat.shape[1] + (0 if found.infinite is None else found.infinite.sum())
        if infinite:
            self.notes.append(
                Note.warning(
                    "separation",
                    f"The {arm} outcome model predicts some rows perfectly, so some "
                    "of its coefficients are infinite. Consider fewer terms or merged levels.",
                    when=2 * infinite > axes.shape[1] + design.effects,
                )
            )
        return found._replace(theta=found.theta + level)

    def _inspect(self, arm: str, model: Model, design: Design) -> None:
        """Refuse a model that the rows cannot carry, and name the columns it leaves out."""
        columns = self.arrays.outcome
        names, fixed = np.array(columns.names), len(columns.fixed.names)
        kept, pooled = model.kept[: len(names)], columns.moving is not None
        if self.family in SHARES:
            remedy = 'Use family="gaussian", or coarser fixed effects.'
            w, y = plain(design.w), self.arrays.y
            self.notes += small_levels(columns, f"{arm} outcome", w, y, remedy)
        if not pooled:
            arms = self.arrays.arms
            whose = f"the arm {arm!r}" if arms.are_several else "one group"
            count = kept.sum() + design.effects
            what = "outcome model, which is fitted in each group,"
            check_size(count, arms[arm].R.sum(), what, whose, columns.terms)
        if kept.all():
            return
        moving = slice(fixed, fixed + len(columns.moving.names) - 1 if columns.moving else fixed)
        if pooled and not kept[moving].any():
            raise FormulaCausalError(
                "The covariates of the outcome formula determine the treatment, so its effect "
                "cannot be separated from theirs. Remove the covariate that encodes the treatment."
            )
        still, varies = replace(columns, moving=None), np.ones(len(kept), dtype=bool)
        in_all = ordered_whitener(still.design(self.w).gram, still.loadings)[1]
        varies[:fixed], varies[moving.stop :] = in_all[:fixed], in_all[fixed:]
        partial = model.partial  # of which the predictions speak
        lost = ~kept & [term not in partial for term in model.terms[: len(names)]]
        if not lost.any():
            return
        blind = not self._is_own_target(arm) and (varies & lost).any()
        text = (
            f"Left out of the {arm} outcome model, as constant or collinear in its "
            f"rows: {listing(map(marked, names[lost]))}."
        )
        if blind:
            text += (
                " When it predicts other rows, the model takes the effect of those terms to be "
                "zero."
            )
            self.notes.append(Note("extrapolation", text))
        else:
            self.notes.append(Note("collinearity", text, Severity.MILD))

    def _is_own_target(self, arm: str) -> bool:
        return arm == self.focal and arm not in self.arrays.arms.incomplete

    @property
    def _remedy(self) -> str:
        if self.family == "gamma" and not self.arrays.y.all():
            return (
                'Outcomes of zero make a gamma fit unstable: try family="poisson", which also has '
                "a log link."
            )
        return 'Try fewer terms, or family="gaussian".'

    def _note_wild(self, arm: Arm, m: Array) -> None:
        largest = m[plain(self.w) > 0].max()
        if largest > WILD * self.arrays.y.max() > 0:
            text = (
                f"The {arm.name} outcome is predicted to be up to {largest:.3g}, and the largest "
                f"seen is {self.arrays.y.max():.3g}, so the model extrapolates wildly. "
                + self._remedy
            )
            self.notes.append(
                Note.warning("separation", text, when=not self._is_own_target(arm.name))
            )

    def _note_unseen(self, arm: Arm, fallbacks: Sequence[Fallback]) -> None:
        unseen = np.any([smaller.rows for smaller in fallbacks], axis=0)
        if not fallbacks or not (rows := unseen & (plain(self.w) > 0)).any():
            return
        without = dict.fromkeys(term.label for smaller in fallbacks for term in smaller.without)
        levels, covered = self.arrays.outcome.terms.levels_within(unseen & (arm.R == 0))
        whose = f"No {arm.noun} has {listing(map(marked, levels), 3)}"
        if not (levels and covered[rows].all()):
            whose = f"The {arm.noun}s are too few in some levels"
        text = (
            f"{whose}, so the {arm.name} outcome of {counted(int(rows.sum()))} is predicted "
            f"without {' or '.join(map(marked, without))}, as for a typical "
            "level."
        )
        if arm.name == self.focal and not rows @ self.arrays.arms.assigned[arm.name].R:
            # They are not of the target population.
            self.notes.append(Note("separation", text, Severity.MILD))
        else:
            self.notes.append(Note("extrapolation", text))
