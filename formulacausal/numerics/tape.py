"""Reverse-mode derivatives, through autograd.

Arithmetic on a `variable` is recorded, and `gradient` replays the record backwards. The
same code runs on plain arrays, at no extra cost, when no derivative is wanted.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any, TypeAlias

import autograd.numpy as anp
import numpy as np
from autograd.core import add_outgrads
from autograd.extend import VJPNode, defvjp, defvjp_argnum, primitive
from autograd.tracer import getval, isbox, new_box, notrace_primitives
from autograd.util import toposort
from numpy.typing import NDArray
from scipy import special

from .threads import RUN, over_rows, over_runs, summed

Array: TypeAlias = NDArray[Any]
Traced: TypeAlias = Any  # a number or an array, recorded or plain


class MixedRecords(RuntimeError):
    """Values that stem from two variables met, so neither derivative would be right."""


class _Record:
    log: list[Any] | None = None


class _Step(VJPNode):
    """A step on the record, which knows the record that it is on."""

    __slots__ = ["is_fresh", "record"]

    def __init__(
        self, value: Any, function: Any, args: Any, kwargs: Any, traced: Any, parents: Any
    ) -> None:
        if function in _SLOPES and not kwargs and _have_shape(value, args, traced):
            slopes = [_SLOPES[function](*args)[k] for k in traced]
            self.parents, self.vjp = parents, lambda g: [product(s, g) for s in slopes]  # type: ignore[misc]
            self.is_fresh = not (isinstance(slopes[0], float) or isinstance(slopes[-1], float))
        else:
            super().__init__(value, function, args, kwargs, traced, parents)
            self.is_fresh = function in _FRESH
        self.record: _Record = parents[0].record
        for parent in parents:
            if parent.record is not self.record:
                raise MixedRecords("These values stem from two variables. Take plain() of one.")

    def initialize_root(self) -> None:
        super().initialize_root()
        self.record = _Record()


# Most steps are these. On short arrays, autograd's care for broadcasting costs more than they do.
_SLOPES: dict[Any, Callable[[Any, Any], tuple[Any, Any]]] = {
    anp.add: lambda a, b: (1.0, 1.0),
    anp.subtract: lambda a, b: (1.0, -1.0),
    anp.multiply: lambda a, b: (b, a),
}


def _have_shape(value: Any, args: Any, traced: Any) -> bool:
    """Whether the first and the last of the traced arguments are arrays like the result."""
    first, last = args[traced[0]], args[traced[-1]]
    are_arrays = type(first) is type(last) is np.ndarray and value.ndim > 0
    return are_arrays and first.shape == last.shape == value.shape


notrace_primitives[_Step] = notrace_primitives[VJPNode]  # comparisons, shapes and the like


def variable(values: Array, log: list[Any] | None = None) -> Traced:
    """Start a record. Mixing its values with those of another raises `MixedRecords`.

    The solvers describe in `log` each equation that they solve on this record.
    """
    if isbox(values):
        raise MixedRecords("A variable cannot start from a recorded value. Take plain() of it.")
    root = _Step.new_root()
    root.record.log = log
    return new_box(np.asarray(values), 0, root)  # joblib sends a large array as a memmap


def log_of(values: Traced) -> list[Any] | None:
    """The log of the record that some values are on, if it keeps one."""
    return values._node.record.log if isbox(values) else None


def gradient(scalar: Traced) -> Array:
    """The derivative of a recorded number with respect to its variable."""
    # As autograd's backward pass, but a sum goes into an array that nothing else holds.
    found: dict[_Step, tuple[Any, bool]] = {scalar._node: (1.0, False)}
    for node in toposort(scalar._node):
        g = found.pop(node)[0]
        for parent, part in zip(node.parents, node.vjp(g), strict=True):
            before = found.get(parent)
            if node.is_fresh and isinstance(part, np.ndarray):
                found[parent] = (np.add(part, before[0], out=part) if before else part), True
            else:
                found[parent] = add_outgrads(before, part)
    return g


def plain(values: Traced) -> Any:
    """The value alone, which the record treats as a constant."""
    return getval(values)


def is_traced(values: Traced) -> bool:
    return isbox(values)


def are_together(first: Traced, second: Traced) -> bool:
    """Whether two values are on one record."""
    return isbox(first) and isbox(second) and first._node.record is second._node.record


def wiggle(values: Traced) -> Traced:
    """Zero in value, with the derivative of `values`."""
    return values - plain(values)


def product(first: Traced, *others: Traced) -> Traced:
    """Multiply, without a pass over the rows for a factor that is the number 1."""
    for other in others:
        if isinstance(first, float) and first == 1:
            first = other
        elif not (isinstance(other, float) and other == 1):
            first = first * other
    return first


def total(terms: Iterable[Traced]) -> Traced:
    """Add, without the pass over the rows that starting from 0 would cost."""
    return reduce(operator.add, terms)


@primitive
def matvec(matrix: Any, vector: Traced) -> Traced:
    """A constant matrix, dense or sparse, times a vector."""
    if not isinstance(matrix, np.ndarray) or max(matrix.shape) <= RUN or vector.ndim > 1:
        return matrix @ vector
    if len(matrix) < len(vector):
        return summed(lambda run: over_rows(matrix[:, run], vector[run]), len(vector))
    out = np.empty(len(matrix))
    over_runs(lambda run: np.matmul(matrix[run], vector, out=out[run]), len(out))
    return out


@primitive
def inner(a: Traced, b: Traced) -> Traced:
    """The sum of a * b."""
    return a @ b


@primitive
def gather(values: Traced, codes: Array) -> Traced:
    """Each row's copy of its level's value."""
    return values[codes]


@primitive
def by_level(values: Traced, codes: Array, count: int) -> Traced:
    """Each level's total of its rows' values."""
    return np.bincount(codes, values, count)


@primitive
def so_far(values: Traced) -> Traced:
    """Each value plus those before it."""
    return np.cumsum(values)


@primitive
def remaining(values: Traced) -> Traced:
    """Each value plus those after it."""
    return np.cumsum(values[::-1])[::-1]


@primitive
def expit(x: Traced) -> Traced:
    # The cap keeps the square of a probability above zero; it acts below 1e-100.
    out = np.negative(x, out=np.empty(np.shape(x)))  # all else is in place, which halves the time
    if not out.max(initial=0) < 230:
        np.minimum(out, 230, out=out)
    np.exp(out, out=out)
    return np.reciprocal(np.add(out, 1, out=out), out=out)


@primitive
def reciprocal(x: Traced) -> Traced:
    """1 / x, whose derivative needs no division and keeps no x."""
    return 1 / x


@primitive
def ndtr(x: Traced) -> Traced:
    """The standard normal distribution function."""
    return special.ndtr(x)


@primitive
def mills(x: Traced) -> Traced:
    """The normal density over its distribution function, accurate in both tails."""
    return np.sqrt(2 / np.pi) / special.erfcx(-x / np.sqrt(2))


@primitive
def combination(theta: Traced, *vectors: Traced) -> Traced:
    """The sum of theta_j times vector j."""
    out = theta[0] * vectors[0]
    for weight, vector in zip(theta[1:], vectors[1:], strict=True):
        out += weight * vector
    return out


def _combination_vjp(position: int, _: Array, arguments: tuple[Array, ...], __: Any) -> Any:
    theta, *vectors = arguments
    if position == 0:
        return lambda g: np.array([vector @ g for vector in vectors])
    return lambda g: theta[position - 1] * g


@primitive
def inners(r: Traced, *vectors: Traced) -> Traced:
    """The sum of r times each vector."""
    return np.array([vector @ r for vector in vectors])


def _inners_vjp(position: int, _: Array, arguments: tuple[Array, ...], __: Any) -> Any:
    r, *vectors = arguments
    if position == 0:
        return lambda g: combination(g, *vectors)
    return lambda g: g[position - 1] * r


def density(x: Array) -> Array:
    """The standard normal density."""
    return np.exp(-x * x / 2) / np.sqrt(2 * np.pi)


@primitive
def mean(values: Traced, w: Traced) -> Traced:
    """The weighted mean."""
    return w @ values / w.sum()


def _mean_in_weights(value: float, values: Array, w: Array) -> Any:
    def vjp(g: float) -> Array:
        out = values - value
        return np.multiply(out, g / w.sum(), out=out)

    return vjp


def variance(values: Traced, w: Traced) -> Traced:
    """The weighted variance, without a small-sample correction."""
    return mean((values - mean(values, w)) ** 2, w)


defvjp(matvec, lambda _, matrix, __: lambda g: matvec(matrix.T, g), argnums=[1])
defvjp(inner, lambda _, __, b: lambda g: g * b, lambda _, a, __: lambda g: g * a)
defvjp(mean, lambda _, __, w: lambda g: g / w.sum() * w, _mean_in_weights)
defvjp(gather, lambda _, values, codes: lambda g: np.bincount(codes, g, len(values)))
defvjp(by_level, lambda _, __, codes, ___: lambda g: g[codes])
defvjp(so_far, lambda _, __: remaining)
defvjp(remaining, lambda _, __: so_far)
defvjp_argnum(combination, _combination_vjp)
defvjp_argnum(inners, _inners_vjp)
defvjp(expit, lambda p, _: lambda g: (1 - p) * p * g)
defvjp(reciprocal, lambda inverse, _: lambda g: -(g * inverse) * inverse)
defvjp(ndtr, lambda _, x: lambda g: g * density(x))
defvjp(mills, lambda ratio, x: lambda g: -g * ratio * (ratio + x))

# The steps whose derivatives are new arrays, and not views of what they were given.
_FRESH = {anp.multiply, anp.divide, matvec, inner, inners, mean, combination, expit, reciprocal}
