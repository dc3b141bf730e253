"""Liu, Ma and Wang's semiparametric score: pr(T = 1 | x) = expit(eta(beta'x)), their (2.1)."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import autograd.numpy as anp
import numpy as np
from scipy import special

from ...checks import require
from ...data.arrays import ModelArrays
from ...errors import FormulaCausalError
from ...notes import Note
from ...numerics.basis import Basis, whitener
from ...numerics.local_logit import LocalLogit
from ...numerics.newton import NoRoot, solve
from ...numerics.span import Span
from ...numerics.tape import Array, Traced, is_traced, matvec, mean, plain, wiggle
from ...options import Index
from ..links import LINKS, logistic
from ..score import FittedScore, check_size
from .equations import IndexEquations, PositedLink
from .search import starting_values

BANDWIDTHS = 2 ** np.arange(-1.5, 3, 0.5)  # tried for the final link, times the first one

ROUGH = Note(
    "rough coefficients",
    "With two indexes or a posited link, the index coefficients can be biased in samples of a few "
    "thousand, and their standard errors too small. Read them as a description of the propensity "
    "score.",
)


class IndexFit(NamedTuple):
    beta: Array  # on the columns of the score's basis
    bandwidth: float
    indexes: Array  # beta'x on the scale of the printed coefficients


def fit_index(
    arrays: ModelArrays, w: Traced, options: Index, start: IndexFit | None
) -> FittedScore:
    """Liu, Ma and Wang's Algorithm 1: solve for beta, then fit the link (2.7) by leave-one-out."""
    basis, t = arrays.score.fixed, arrays.arms.first.R
    frame = _Whitened.of(basis)
    require(
        frame.axes.shape[1] > options.dim,
        f"An index model of the propensity score with dim={options.dim} needs at least "
        f'{options.dim + 1} covariates. With fewer, use ps="logit" and a spline such as ns(x, 4).',
    )
    if start is None:
        check_size(frame.axes.shape[1] * options.dim, arrays.arms.fewest, "index model")
    x = np.asfortranarray((basis.matrix[:, 1:] - frame.centre) @ frame.axes)
    w = w * (arrays.size / w.sum())
    posited = None if options.efficient else _polynomial(t)
    if options.link:
        posited = _posited(options.link, frame, x)
    fixed = IndexEquations(x, t, plain(w), arrays.size, posited)
    try:
        starts = _starts(fixed, frame, options, start)
        beta = _root(fixed, starts)
        doubts = () if start else _doubts(fixed, beta, starts[0])
        if is_traced(w):
            beta = replace(fixed, w=w).traced(beta)
        z = replace(fixed, w=w).indexes(beta)
        bandwidth = start.bandwidth if start else options.bandwidth or _cross_validate(fixed, z)
        eta = LocalLogit(z, t, w, bandwidth).log_odds
    except (NoRoot, np.linalg.LinAlgError):
        raise FormulaCausalError(
            "The index model of the propensity score did not converge: the data do not pin down "
            f"its coefficients. Try {'one index, ' * (options.dim > 1)}fewer covariates, "
            f'fc.Index(efficient={not options.efficient}), or ps="logit".'
        ) from None
    if start is None:
        require(
            mean(np.abs(t - LINKS["logit"].probabilities(plain(eta))[0]), plain(w)) > 1e-3,
            "The index separates the treated rows from the controls, so they cannot be "
            "compared. Remove any covariate that encodes the treatment.",
        )
    anchors = list(range(options.dim)) if options.link else frame.anchors(plain(beta))
    raw, printed = frame.rescaled(beta, anchors)
    names = basis.names[1:]
    coefficients = {
        name if options.dim == 1 else f"index {j + 1}: {name}": raw[k, j]
        for j in range(options.dim)
        for k, name in enumerate(names)
    }
    fixed_at_one = " and ".join(names[k] for k in anchors)
    note = Note(
        "tuning",
        f"The link's bandwidth is {bandwidth:.3g} standard deviations of the index. "
        f"The index is on the scale of {fixed_at_one}.",
    )
    rough = [ROUGH] if options.dim > 1 or not options.efficient else []
    indexes = (x + frame.origin) @ plain(printed)
    return FittedScore(
        arrays.arms.scored(*LINKS["logit"].probabilities(eta)),
        eta=eta,
        coefficients=lambda: coefficients,
        start=IndexFit(frame.axes @ plain(beta), bandwidth, indexes),
        notes=(note, *doubts, *rough),
    )


@dataclass(frozen=True, eq=False)
class _Whitened:
    """The change of coordinates that makes the covariates uncorrelated, of variance 1."""

    basis: Basis
    centre: Array
    covariance: Array
    axes: Array

    @classmethod
    def of(cls, basis: Basis) -> _Whitened:
        moments = basis.gram / len(basis.matrix)
        covariance = moments[1:, 1:] - np.outer(moments[0, 1:], moments[0, 1:])
        varies = np.diag(covariance) > 1e-12
        return cls(
            basis, moments[0, 1:], covariance, whitener(covariance * np.outer(varies, varies))
        )

    @property
    def to_raw(self) -> Array:
        return self.basis.transform @ self.axes

    @property
    def origin(self) -> Array:
        """Added to the whitened covariates, this undoes their centring."""
        return self.basis.shift @ self.to_raw + self.centre @ self.axes

    def whiten(self, beta: Array) -> Array:
        return self.axes.T @ self.covariance @ beta

    def anchors(self, beta: Array) -> list[int]:
        """The covariates whose coefficients are fixed: the first ones that are not near zero."""
        spread = np.linalg.norm(self.basis.loadings[1:, 1:], axis=0)
        sized = np.linalg.qr(self.to_raw @ beta * spread[:, None])[0]
        options = [list(rows) for rows in itertools.combinations(range(len(sized)), beta.shape[1])]
        volume = np.abs([np.linalg.det(sized[rows]) for rows in options])
        return options[int(np.argmax(volume > 0.2 * volume.max()))]

    def rescaled(self, beta: Traced, anchors: list[int]) -> tuple[Traced, Traced]:
        """The indexes rescaled so that the anchors' coefficients are the identity: raw, and
        whitened.
        """
        whitened = anp.dot(beta, anp.linalg.inv(anp.dot(self.to_raw[anchors], beta)))
        return anp.dot(self.to_raw, whitened), whitened


def _starts(
    fixed: IndexEquations, frame: _Whitened, options: Index, start: IndexFit | None
) -> list[Array]:
    if start:
        return [frame.whiten(start.beta)]
    if options.start is None:
        return starting_values(replace(fixed, posited=None), options.dim)
    require(
        len(options.start) == len(frame.centre),
        f"start= has {len(options.start)} rows, and the index has {len(frame.centre)} columns: "
        f"{', '.join(frame.basis.names[1:])}. Give one row for each.",
    )
    return [frame.whiten(frame.basis.loadings[1:, 1:] @ np.array(options.start))]


def _root(equations: IndexEquations, starts: list[Array]) -> Array:
    for start in starts:
        with contextlib.suppress(NoRoot):
            return equations.root(start)
    raise NoRoot


def _doubts(equations: IndexEquations, root: Array, start: Array) -> tuple[Note, ...]:
    """Warn of a root that fits the treatment much worse than the index it started from."""
    found, best = (
        equations.smoother(equations.indexes(beta)).leave_one_out() for beta in (root, start)
    )
    if 2 * (best - found) < special.chdtri(root.size - root.shape[1] ** 2, 0.001):
        return ()
    text = (
        "The index that solves the equations predicts the treatment much worse than another, so "
        "it may be a spurious root. Use efficient=True, another posited link, or start=."
    )
    return (Note.warning("spurious root", text),)


def _cross_validate(fixed: IndexEquations, z: list[Traced]) -> float:
    """The bandwidth of Remark 1, from a grid."""
    z = [plain(index) for index in z]
    grid = BANDWIDTHS * fixed.bandwidth(len(z))
    return float(max(grid, key=lambda h: LocalLogit(z, fixed.t, fixed.w, h).leave_one_out()))


def _polynomial(t: Array) -> PositedLink:
    """A fitted link: linear in one index, as in (2.6), and quadratic in two.

    A linear link would have the same slopes at every row, and so could not tell two
    indexes apart.
    """

    def link(_: Traced, z: list[Traced], w: Traced) -> tuple[Traced, list[Traced]]:
        ones = np.ones(len(t))
        x = Span.of(ones, *z, *([z[0] * z[0], z[0] * z[1], z[1] * z[1]] if len(z) == 2 else []))
        b = solve(logistic, x, w, t).theta
        if len(z) == 1:
            return x.dot(b), [ones]
        slopes = [b[1] + 2 * b[3] * z[0] + b[4] * z[1], b[2] + b[4] * z[0] + 2 * b[5] * z[1]]
        return x.dot(b), slopes

    return link


def _posited(function: Callable[..., Any], frame: _Whitened, x: Array) -> PositedLink:
    """The user's link, on the paper's scale. Differences stand in for its derivatives."""

    def link(beta: Traced, z: list[Traced], w: Traced) -> tuple[Traced, list[Traced]]:
        dims = range(len(z))
        scaled = frame.rescaled(beta, list(dims))[1]
        u = [matvec(x, scaled[:, j]) + matvec(frame.origin[None], scaled[:, j])[0] for j in dims]
        at = np.array([plain(index) for index in u])
        nudges = np.diag(1e-4 * at.std(axis=1))[:, :, None]

        def value(at: Array) -> Array:
            out = np.asarray(function(*at), dtype=float)
            require(
                out.shape == at.shape[1:] and np.isfinite(out).all(),
                "link= must return one finite log odds for each row.",
            )
            return out

        def slope(f: Callable[[Array], Array], j: int) -> Callable[[Array], Array]:
            return lambda at: (f(at + nudges[j]) - f(at - nudges[j])) / (2 * nudges[j, j])

        def traced(f: Callable[[Array], Array]) -> Traced:
            return f(at) + sum(slope(f, j)(at) * wiggle(u[j]) for j in dims if is_traced(u[j]))

        slopes = [traced(slope(value, j)) for j in dims]
        return traced(value), [sum(slopes[j] * mean(u[j] * index, w) for j in dims) for index in z]

    return link
