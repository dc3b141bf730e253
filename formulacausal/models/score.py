"""The propensity score, and its parametric models."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import compress
from typing import Any

import autograd.numpy as anp
import numpy as np

from ..data.arms import Arms
from ..data.arrays import ModelArrays, ModelColumns
from ..data.estimands import Estimand
from ..data.terms import ModelTerms
from ..errors import FormulaCausalError, counted, listing
from ..names import marked
from ..notes import Note
from ..numerics.basis import Basis, ordered_whitener
from ..numerics.design import Solution
from ..numerics.newton import Equation, NoRoot
from ..numerics.span import Span
from ..numerics.tape import Array, Traced, matvec, plain
from .links import LINKS, balancing

NEVER = 1e-6  # a probability that separation has sent to 0 is below this
FEW_EVENTS = 5  # of the rarer kind, in a level of a fixed effect


@dataclass(frozen=True, eq=False)
class FittedScore:
    """The arms with their probabilities, and the model that gave them."""

    arms: Arms
    link: str = "logit"
    eta: Traced = None  # the linear predictor, on the scale of the link
    regressors: Span = field(default_factory=Span)  # f(X) of a parametric model
    coefficients: Callable[[], dict[str, Traced]] = dict  # in the data's units
    start: Any = None  # lets a refit begin where this fit ended
    certain: Array | None = None  # rows whose score is 0 or 1
    causes: str = ""  # the columns that make it so
    notes: tuple[Note, ...] = ()
    # A multinomial's coefficients.
    by_arm: dict[str, Callable[[], dict[str, Traced]]] = field(default_factory=dict)
    theta: Traced = None  # a parametric model's coefficients, on its basis

    @cached_property
    def log_odds(self) -> Traced:
        if self.link == "logit" and self.eta is not None:
            return self.eta
        return anp.log(self.arms.first.pi) - anp.log(self.arms.first.rest)

    @cached_property
    def rho(self) -> Traced:
        """d pi / d eta over pi (1 - pi), which is 1 for the logit."""
        return LINKS[self.link].rho(self.eta)

    def moved_to(self, theta: Traced, arrays: ModelArrays) -> FittedScore:
        """The parametric score at other coefficients."""
        basis, offset = arrays.score.fixed, arrays.score.offset
        eta = self.regressors.dot(theta) + (0.0 if offset is None else offset)
        arms = self.arms.scored(*LINKS[self.link].probabilities(eta))
        raw, names = matvec(basis.to_raw, theta), basis.names
        found = {name: raw[names.index(name)] for name in self.coefficients()}
        return replace(self, arms=arms, eta=eta, coefficients=lambda: found, theta=theta)


def given_score(arms: Arms, p: Array, notes: tuple[Note, ...] = ()) -> FittedScore:
    """A score that is taken as it stands: a known one, or a learner's predictions."""
    if arms.are_several:  # p has a column for each
        certain = (p == 0).any(axis=1)
        scored = arms.with_probabilities(list(np.where(p == 0, 1e-12, p).T))
        return FittedScore(scored, start=p, certain=certain if certain.any() else None, notes=notes)
    certain = (p == 0) | (p == 1)
    # Such rows are refused unless trimming sets them aside; this only keeps 0 / 0 away.
    scored = arms.scored(np.where(p == 0, 1e-12, p), np.where(p == 1, 1e-12, 1 - p))
    return FittedScore(scored, start=p, certain=certain if certain.any() else None, notes=notes)


def check_size(
    columns: int, rows: float, model: str, arm: str = "one group", terms: ModelTerms | None = None
) -> None:
    if columns < rows:
        return
    text = f"The {model} has {counted(columns, 'column')}, but {arm} has only {counted(int(rows))}."
    for name, factor in terms.factors.items() if terms else ():
        if 2 * len(factor.levels) > columns > 20:
            text += (
                f" {name} has {len(factor.levels):,} levels: is it an id, or numbers read as text?"
            )
    raise FormulaCausalError(f"{text} Use fewer terms, merge rare levels, or use more data.")


def score_equation(name: str, estimand: Estimand, arms: Arms) -> tuple[str, Equation]:
    """The link of a parametric score, and the equation that it solves."""
    if name == "balance":
        return "logit", balancing(estimand, arms)
    return name, LINKS[name].likelihood


def fit_score(
    arrays: ModelArrays, w: Traced, name: str, estimand: Estimand, start: Array | None
) -> FittedScore:
    """Maximum likelihood under the link `name`, or the balancing score."""
    columns, arms, t = arrays.score, arrays.arms, arrays.arms.first.R
    link, equation = score_equation(name, estimand, arms)
    offset, design = columns.offset, columns.design(w)
    gram = design.gram if design.factor else columns.fixed.gram / len(t)
    axes, kept = ordered_whitener(gram, columns.loadings)
    if start is None:
        # A cohort of any size has a score, so long as its comparison units surround it.
        rows = arms.members[1].R.sum() if estimand.is_cohort else arms.fewest
        check_size(kept.sum() + design.effects, rows, "score model", terms=columns.terms)
        start = np.zeros(len(kept))
        share = plain(w) @ t / plain(w).sum()
        start[0] = np.log(share / (1 - share)) / (1.8 if link == "probit" else 1)
        start[0] -= 0 if offset is None else offset.mean()
    try:
        found = design.solve(equation, t, offset, axes, start)
    except NoRoot:
        raise FormulaCausalError(_NO_BALANCE if name == "balance" else SEPARATED) from None
    eta = found.linear(design.x) if offset is None else offset + found.linear(design.x)
    scored = arms.scored(*LINKS[link].probabilities(eta))
    certain, causes = certain_rows(columns, scored, found)
    seen = design.seen if design.factor else None
    return FittedScore(
        scored,
        link,
        eta,
        design.x,
        partial(columns.coefficients, found, kept, seen),
        plain(found.theta),
        certain,
        listing(map(marked, causes), 4),
        (*small_levels(columns, "score", plain(w), t, _LINEAR), *absorbed_columns(columns, kept)),
        theta=found.theta,
    )


def certain_rows(
    columns: ModelColumns, scored: Arms, found: Solution
) -> tuple[Array | None, list[str]]:
    """The rows whose score has run off to 0 or 1, and the columns that make it so."""
    causes = columns_along(found.flat, columns) if found.flat.size else []
    if not found.flat.size and found.infinite is None:
        return None, []
    if found.factor is None:
        theta = plain(found.theta).reshape(-1, len(found.flat)).T  # a column for each index
        certain = separated(columns.fixed, scored, theta, found.flat)
        return certain, [] if certain is None else causes
    least = np.minimum.reduce([plain(group.pi) for group in scored.groups])
    certain = least < (NEVER if found.flat.size else 0)
    if found.infinite is not None:
        certain |= found.infinite[found.factor.values]
        causes.insert(0, columns.terms.absorbed[0].label)
    _require_overlap(certain, scored, causes)
    return (certain, causes) if certain.any() else (None, [])


def _require_overlap(certain: Array, scored: Arms, causes: list[str]) -> None:
    if any(certain[group.R == 1].all() for group in scored.groups):
        raise FormulaCausalError(f"{SEPARATED} Look first at: {listing(causes)}.")


def small_levels(
    columns: ModelColumns, model: str, w: Array, y: Array, remedy: str
) -> Iterator[Note]:
    """A note if a fixed effect has many small levels.

    In a model of a probability, a level's effect is biased by about 1 over its rarer outcome.
    """
    for name, factor in (columns.effects.factors if columns.effects else {}).items():
        sizes, events = (np.bincount(factor.codes, (w > 0) * each) for each in (1.0, y))
        share = sizes[np.minimum(events, sizes - events) < FEW_EVENTS].sum() / sizes.sum()
        if share > 0.1:
            text = (
                f"In the {model} model, {share:.0%} of the rows are in levels of {marked(name)} "
                f"with under {FEW_EVENTS} rows of the less common response. That is too few for a "
                f"logit or a probit, whose coefficients are then biased. {remedy}"
            )
            yield Note.warning("small levels", text, when=share > 0.25)


def absorbed_columns(columns: ModelColumns, kept: Array) -> Iterator[Note]:
    """A note on the columns that the fixed effects span."""
    if columns.effects and not kept.all():
        lost = listing(map(marked, compress(columns.names, ~kept)), 12)
        yield Note(
            "collinearity",
            f"Left out of the propensity score model, as collinear with the fixed effects: {lost}.",
        )


def separated(basis: Basis, scored: Arms, theta: Array, flat: Array) -> Array | None:
    """The rows that the likelihood's flat directions send to a score of 0 or 1."""
    certain = np.minimum.reduce([plain(group.pi) for group in scored.groups]) < NEVER
    certain &= np.abs(basis.matrix @ flat).max(axis=1) > 1e-4
    _require_overlap(certain, scored, columns_along(theta, basis))
    # Under separation the other rows do not vary along those directions at all. If they
    # do, a wild value has only made their variation look small.
    rest = basis.matrix[~certain]
    spread = np.linalg.svd(np.linalg.qr(rest, mode="r"), compute_uv=False) / np.sqrt(len(rest))
    sizes = np.linalg.norm(basis.loadings, axis=0)
    rounding = 1e-13 * np.linalg.cond(basis.loadings / sizes)
    if len(rest) < rest.shape[1] or (
        (spread < rounding).any() and not (spread[spread >= rounding] < 1e-5).any()
    ):
        return certain
    if spread[-1] > 1e-5:
        return None
    raise FormulaCausalError(
        f"A few values of {listing(columns_along(flat, basis))} are so far beyond the rest that "
        "the propensity score model cannot be fitted accurately. Look for a missing-value code "
        "such as 99999, or use a logarithm."
    )


def columns_along(directions: Array, basis: Basis | ModelColumns) -> list[str]:
    """The raw columns that make up some directions in a basis, the largest first."""
    spread = np.linalg.norm(basis.loadings, axis=0)
    size = np.abs(basis.to_raw @ directions).max(axis=1) * spread
    size[0], names = 0, basis.names
    return [names[j] for j in np.argsort(-size) if size[j] > 0.05 * size.max()]


_LINEAR = "A linear outcome model with the same terms protects the estimate from that bias."
SEPARATED = (
    "The propensity score model has no finite solution, because the covariates separate one group "
    "from another. No method can compare groups that do not overlap: remove any covariate that "
    "encodes the treatment, look for a missing-value code such as 99999, or use fewer terms."
)
_NO_BALANCE = (
    "The balancing propensity score has no solution: no positive weights on one group reach the "
    "target population's covariate means, so the groups overlap too little. Try another estimand "
    '(ATT, ATO), fewer terms, or ps="logit" with trim=.'
)
