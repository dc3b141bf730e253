"""The papers' simulation designs, as seeded generators.

Each returns a data frame with the treatment `T`, the outcome `Y`, the covariates, and the
true `score`. `attrs["truth"]` holds the population's true values, by estimand; "mean" is
the mean of the outcome under treatment, which `fc.mean` estimates.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr, ndtri

from ..checks import choice, is_number, is_whole, require
from ..keywords import checked
from ..numerics.tape import Array

Columns = dict[str, Array]


@checked
def qin_zhang(
    n: int = 1000, *, outcome: str = "linear", selection: float = 0.2, seed: Any = None
) -> pd.DataFrame:
    """Qin and Zhang's design, as in Shu and Tan's section 6. Every effect is 2.

    Args:
        outcome: `"linear"` (LIN-OR) or `"quadratic"` (QUA-OR).
        selection: the propensity score model's slope in `x1` and `x2`; the paper has 0.1, 0.2 and
            0.5.
    """
    require(is_number(selection), f"selection= takes a number; got {selection!r}.")
    rng = _generator(n, seed)
    x1 = rng.normal(size=n)
    x2 = rng.normal(1 + 0.6 * x1)
    linear = choice("outcome", outcome, ("linear", "quadratic")) == "linear"
    m0 = 2 * x1 + 2 * x2 if linear else 2 * x1**2 + 3 * x2**2 - x2
    y0 = m0 + x2 * rng.normal(size=n)
    return _frame(
        rng, {"x1": x1, "x2": x2}, expit(1 + selection * (x1 + x2)), y0 + 2, y0, _constant(2)
    )


@checked
def kang_schafer(n: int = 1000, *, interaction: bool = False, seed: Any = None) -> pd.DataFrame:
    """Kang and Schafer's design. The mean is 210 and every effect is 0.

    `z1` to `z4` give correct models, and `x1` to `x4` wrong ones.

    Args:
        interaction: add McCaffrey and others' 20 z1 z2 to the outcome.
    """
    rng = _generator(n, seed)
    z1, z2, z3, z4 = z = rng.normal(size=(4, n))
    x = np.exp(z1 / 2), z2 / (1 + np.exp(z1)) + 10, (z1 * z3 / 25 + 0.6) ** 3, (z2 + z4 + 20) ** 2
    y = 210 + 27.4 * z1 + 13.7 * (z2 + z3 + z4) + 20 * interaction * z1 * z2 + rng.normal(size=n)
    score = expit(-z1 + 0.5 * z2 - 0.25 * z3 - 0.1 * z4)
    return _frame(rng, _named("z", z) | _named("x", x), score, y, y, _constant(0) | {"mean": 210.0})


@checked
def tan(n: int = 500, *, outcome: str = "LINP", seed: Any = None) -> pd.DataFrame:
    """Tan's (2006) section 3.3, as in his Table 2. The true log odds are quadratic in `x`.

    The noise has a standard deviation of 1/2; the paper's text says a variance of 1/2, but that
    does not reproduce its table.

    Args:
        outcome: `"LINP"`, `"EXPP"`, `"LINN"` or `"EXPN"`: linear or exponential, and
            parallel or not.
    """
    rng, outcome = _generator(n, seed), choice("outcome", outcome, _TAN_OUTCOMES)
    t = rng.integers(2, size=n)
    centre, sd, low, high = (values[t] for values in _tan_arms())
    x = centre + sd * ndtri(rng.uniform(low, high))
    m1, m0 = _TAN_OUTCOMES[outcome](x)
    y = np.where(t, m1, m0) + rng.normal(scale=0.5, size=n)
    densities = _tan_densities(x)
    data = pd.DataFrame({"T": t, "Y": y, "x": x, "score": densities[1] / densities.sum(axis=0)})
    nodes, weights = np.polynomial.legendre.leggauss(60)
    (m1, m0), (f0, f1) = _TAN_OUTCOMES[outcome](2.5 * nodes), _tan_densities(2.5 * nodes)
    data.attrs["truth"] = _truth(m1, m0, f1 / (f0 + f1), weights * (f0 + f1))
    return data


@checked
def zhang_zhang(n: int = 1000, *, seed: Any = None) -> pd.DataFrame:
    """Zhang and Zhang's setting 2, for `fc.mean`. The wrong models leave out `x4`.

    `x4` is exponential; the paper's text says lognormal, but that does not reproduce its tables.
    Their setting 1 is `kang_schafer`.
    """
    rng = _generator(n, seed)
    x1, x2, x3, x4 = x = (
        rng.random(n),
        rng.normal(size=n),
        rng.binomial(1, 0.3, n),
        rng.exponential(size=n),
    )
    y = 2.5 + x1 / 2 + x2 + x3 + x4 + rng.normal(size=n)
    return _frame(
        rng, _named("x", x), expit(-1 - x1 / 2 + x2 - x3 + x4), y, y, _constant(0) | {"mean": 4.05}
    )


@checked
def liu_ma_wang(n: int = 1000, *, setting: int = 1, seed: Any = None) -> pd.DataFrame:
    """Liu, Ma and Wang's settings. `attrs["beta"]` holds the true index coefficients.

    Args:
        setting: 1 and 2 are those of their section 4.1, with one index and two. The paper
            gives them no outcome; ours is linear, with an effect of 1. 3 and 4 are those of
            section 4.2, with ten covariates: 3 has no index, and 4 has one.
    """
    require(setting in (1, 2, 3, 4), f"setting= takes 1, 2, 3 or 4; got {setting!r}.")
    rng = _generator(n, seed)
    if setting > 2:
        x, score, y1, y0 = _liu_wide(rng, n, setting)
        truth = _simulated_truth(_liu_wide, setting)
    else:
        x1, x2 = rng.normal(size=(2, n))
        x3, x4 = 0.2 * x1 + 0.2 * (x2 + 2) ** 2, 0.1 + 0.2 * (x1 + x2) + 0.3 * (x1 + 1) ** 2
        x = np.array([x1, x2, x3, x4, rng.binomial(1, expit(x3)), rng.binomial(1, expit(x4))])
        score = expit(np.sin(np.array(_LIU_BETAS[setting]) @ x).sum(axis=0))
        y0 = x.sum(axis=0) + rng.normal(size=n)
        y1, truth = y0 + 1, _constant(1)
    data = _frame(rng, _named("x", x), score, y1, y0, truth)
    if setting in _LIU_BETAS:
        data.attrs["beta"] = np.transpose(_LIU_BETAS[setting]).tolist()
    return data


@checked
def yang_ding(
    n: int = 500, *, score: str = "P1", outcome: str = "O1", seed: Any = None
) -> pd.DataFrame:
    """The design of Yang and Ding's section 5.

    The true value named "trimmed" is the ATE where the propensity score is from 0.1 to 0.9.

    Args:
        score: `"P1"` to `"P4"`; the even ones separate the treatment groups strongly, and the last
            two are not linear.
        outcome: `"O1"`, which is linear, or `"O2"`.
    """
    rng = _generator(n, seed)
    design = (
        choice("score", score, ("P1", "P2", "P3", "P4")),
        choice("outcome", outcome, ("O1", "O2")),
    )
    x, p, m1, m0 = _yang_ding(rng, n, design)
    noise = rng.normal(size=n)
    return _frame(
        rng, _named("x", x), p, m1 + noise, m0 + noise, _simulated_truth(_yang_ding, design)
    )


_TAN_OUTCOMES: dict[str, Callable[[Array], tuple[Array, Array]]] = {
    "LINP": lambda x: (3 + x, 1 + x),
    "EXPP": lambda x: (2 + np.exp(x), np.exp(x)),
    "LINN": lambda x: (3 + 2 * x, 1 + x),
    "EXPN": lambda x: (2 + np.exp(x), 1 + x),
}
_LIU_BETAS = {
    1: [[1.0, -1.2, 0.8, -1.7, -1.5, 0.5]],
    2: [[1.0, 0.0, 1.2, 0.8, -1.2, 0.8], [0.0, 1.0, 1.3, 0.7, 1.1, -0.7]],
    4: [[1.0, -0.4, 0.4, -0.2, -0.2, 0.4, 0.3, -0.3, -0.6, -0.6]],
}


def _tan_arms() -> tuple[Array, Array, Array, Array]:
    """Each arm's normal for x, and its probabilities below -5/2 and 5/2, where it is cut."""
    centre, sd = np.array([-0.5, 0.5]), np.sqrt([4 / 3, 2 / 3])
    return centre, sd, ndtr((-2.5 - centre) / sd), ndtr((2.5 - centre) / sd)


def _tan_densities(x: Array) -> Array:
    centre, sd, low, high = (values[:, None] for values in _tan_arms())
    return np.exp(-(((x - centre) / sd) ** 2) / 2) / (sd * (high - low))


def _liu_wide(rng: np.random.Generator, n: int, setting: int) -> tuple[Array, Array, Array, Array]:
    (x1, x2), (x3, x7), x4 = rng.random((2, n)), rng.normal(0, 0.5, (2, n)), rng.normal(size=n)
    x5, x6, x8, x9 = x1 + x2 * x4, -x2 + x1 * x3, (x4 - x2) * x1 - x7, x1 * x7 - x3
    x10 = x2 * x8 - x9
    x = np.array([x1, x2, x3, x4, x5, x6, x7, x8, x9, x10])
    if setting == 3:
        eta = (
            0.1 * np.sqrt(np.abs(x5 - x4**2))
            - np.cos(x2 * x8)
            - x1 * np.exp(x6)
            - (x3 - x9) * x7
            + np.exp(-x10)
        )
        y0 = np.sin(x1 + x2) - x3**2 - np.cos(x4) - x5 + x7 * np.log(x6**2) - np.cos(x8)
        return x, expit(eta), y0 - np.exp(-x10) - np.abs(x9), y0
    index = np.array(_LIU_BETAS[4][0]) @ x
    rest = np.sin(x1) * x2 + x3**2 - np.cos(x4 - x5) + np.log(x6**2) * x7 + x8
    return (
        x,
        expit(np.exp(index / 2) * np.cos(index)),
        rest + np.exp(1 + x10) - x9,
        rest + np.exp(x10),
    )


def _yang_ding(
    rng: np.random.Generator, n: int, design: tuple[str, str]
) -> tuple[Array, Array, Array, Array]:
    root = np.linalg.cholesky(np.array([[2, 1, -1], [1, 1, -0.5], [-1, -0.5, 1]]))
    x1, x2, x3 = root @ rng.normal(size=(3, n))
    x4, x5, x6 = rng.uniform(-3, 3, n), rng.chisquare(1, n), rng.binomial(1, 0.5, n)
    power, slope = 1 if design[0] in ("P1", "P2") else 2, 0.1 if design[0] in ("P1", "P3") else 0.8
    score = expit(slope * (x1 + x2**power + x3**power + x4 + x5 + x6))
    m1 = x1 + x2 + x3 - x4 + x5 + x6 if design[1] == "O1" else (x1 + x2 + x3) ** 2
    return np.array([x1, x2, x3, x4, x5, x6]), score, m1, np.zeros(n)


@cache
def _simulated_truth(draw: Callable[..., tuple[Array, ...]], design: Any) -> dict[str, float]:
    """True values without a closed form, from two million rows: good to about 0.003."""
    rng = np.random.default_rng(0)
    blocks = [draw(rng, 250_000, design)[1:] for _ in range(8)]
    score, m1, m0 = map(np.concatenate, zip(*blocks, strict=True))
    return _truth(m1, m0, score, np.ones(len(score)))


def _truth(m1: Array, m0: Array, score: Array, mass: Array) -> dict[str, float]:
    tilts = {
        "ATE": 1,
        "ATT": score,
        "ATC": 1 - score,
        "ATO": score * (1 - score),
        "trimmed": abs(score - 0.5) < 0.4,
    }
    effects = {
        name: float(np.average(m1 - m0, weights=mass * tilt)) for name, tilt in tilts.items()
    }
    return effects | {"mean": float(np.average(m1, weights=mass))}


def _constant(effect: float) -> dict[str, float]:
    return dict.fromkeys(("ATE", "ATT", "ATC", "ATO", "trimmed"), float(effect))


def _generator(n: int, seed: Any) -> np.random.Generator:
    require(is_whole(n, 1), f"n takes a number of rows; got {n!r}.")
    return np.random.default_rng(seed)


def _named(prefix: str, columns: Any) -> Columns:
    return {f"{prefix}{j}": column for j, column in enumerate(columns, 1)}


def _frame(
    rng: np.random.Generator,
    columns: Columns,
    score: Array,
    y1: Array,
    y0: Array,
    truth: dict[str, float],
) -> pd.DataFrame:
    t = (rng.random(len(score)) < score).astype(int)
    data = pd.DataFrame({"T": t, "Y": np.where(t, y1, y0), **columns, "score": score})
    data.attrs["truth"] = dict(truth)
    return data
