"""The designs in which the default interval's coverage is measured.

A cell draws one sample from a seed. `HARD` and `PAPERS` are those on which the rule of
se="auto" was chosen. `LATER` were written after it was fixed.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import formulacausal as fc
from formulacausal import datasets

Z, X = "z1 + z2 + z3 + z4", "x1 + x2 + x3 + x4"


class Case(NamedTuple):
    """One sample, how to fit it, and the true value."""

    score: str
    outcome: str
    data: pd.DataFrame
    truth: float
    options: dict[str, Any]

    def fit(self, **more: Any) -> fc.Result:
        options = self.options | more
        entry: Any = fc.mean if options.pop("mean", False) else fc.fit
        return entry(self.score, self.outcome, self.data, **options)


Cell = Callable[[int], Case]


def covariates(rng: np.random.Generator, n: int, p: int) -> tuple[pd.DataFrame, Any, Any]:
    """p normals, their index u, and an index v; both have variance 1, and correlate at 1/2."""
    x = rng.normal(size=(n, p))
    across = np.resize([1.0, -1.0], p)
    across -= across.mean()
    u = x.sum(axis=1) / np.sqrt(p)
    v = u / 2 + np.sqrt(0.75) * x @ across / np.linalg.norm(across)
    return pd.DataFrame(x).add_prefix("x"), u, v


def case(x: pd.DataFrame, t: Any, y: Any, truth: float, **options: Any) -> Case:
    """Both formulas are linear in every covariate. Arrays among the options become columns."""
    terms = " + ".join(x)
    outcome = options.pop("outcome", "{}").format(terms)
    return Case(f"T ~ {terms}", f"Y ~ {outcome}", x.assign(T=t * 1, Y=y), truth, options)


def base(seed: int, n: int, p: int, a: float = 0, **options: Any) -> Case:
    """The score is expit(a + u / 2), and the outcome T + v + N(0, 1)."""
    rng = np.random.default_rng(seed)
    x, u, v = covariates(rng, n, p)
    t = rng.random(n) < expit(a + u / 2)
    return case(x, t, t + v + rng.normal(size=n), 1, **options)


def by_cluster(
    seed: int,
    count: int,
    treated: int | None = None,
    sigma: float = 0,
    size: int = 25,
    icc: float = 0.2,
    **options: Any,
) -> Case:
    """Whole clusters are treated. Their sizes are lognormal(0, sigma) times `size`."""
    rng = np.random.default_rng(seed)
    sizes = np.ceil(size * np.exp(sigma * rng.normal(size=count) - sigma**2 / 2)).astype(int)
    ids = np.repeat(np.arange(count), sizes)
    x, _, v = covariates(rng, len(ids), 3)
    t = (np.arange(count) < (treated or count // 2))[ids]
    noise = np.sqrt(icc) * rng.normal(size=count)[ids] + np.sqrt(1 - icc) * rng.normal(size=len(t))
    return case(x, t, t + v + noise, 1, cluster=ids, **options)


def rare(seed: int, n: int, a: float, risk: float, slope: float = 0, **options: Any) -> Case:
    """A binary outcome, and no effect."""
    rng = np.random.default_rng(seed)
    x, u, v = covariates(rng, n, 3)
    t = rng.random(n) < expit(a + u / 2)
    y = rng.random(n) < expit(np.log(risk / (1 - risk)) + slope * v)
    return case(x, t, y * 1.0, 1 if "contrast" in options else 0, **options)


def lognormal(seed: int, n: int, a: float, sigma: float, **options: Any) -> Case:
    rng = np.random.default_rng(seed)
    x, u, v = covariates(rng, n, 3)
    t = rng.random(n) < expit(a + u / 2)
    return case(x, t, t + v + np.exp(sigma * rng.normal(size=n)), 1, **options)


def paper(seed: int, draw: Any, score: str, outcome: str, target: str, **options: Any) -> Case:
    data = draw(seed=seed)
    if target in ("ATT", "mean"):
        options |= {"mean": True} if target == "mean" else {"estimand": target}
    return Case(f"T ~ {score}", f"Y ~ {outcome}", data, data.attrs["truth"][target], options)


def _papers() -> Iterator[tuple[str, Cell]]:
    """Every cell of the papers' designs in which lik2 is consistent."""

    def cell(draw: Any, score: str, outcome: str, target: str, **options: Any) -> Cell:
        return partial(paper, draw=draw, score=score, outcome=outcome, target=target, **options)

    line, squares = "x1 + x2", "I(x1^2) + I(x2^2)"
    for selection in (0.1, 0.2, 0.5):
        for name, (truth, score, outcome) in {
            "both right": ("linear", line, line),
            "outcome wrong": ("linear", line, squares),
            "score wrong": ("linear", squares, line),
            "quadratic, outcome wrong": ("quadratic", line, line),
            "quadratic, outcome nearly right": ("quadratic", line, squares),
        }.items():
            draw = partial(datasets.qin_zhang, outcome=truth, selection=selection)
            yield f"Qin and Zhang, selection {selection}: {name}", cell(draw, score, outcome, "ATT")
    for (source, design, right, wrong), n in itertools.product(
        [
            ("Kang and Schafer", datasets.kang_schafer, Z, X),
            ("Zhang and Zhang", datasets.zhang_zhang, X, "x1 + x2 + x3"),
        ],
        (1000, 200),
    ):
        for name, formulas in {
            "both right": (right, right),
            "outcome wrong": (right, wrong),
            "score wrong": (wrong, right),
        }.items():
            yield f"{source}'s mean, n = {n}: {name}", cell(partial(design, n), *formulas, "mean")
    for name, (interaction, score, outcome) in {
        "both right": (False, Z, Z),
        "score wrong": (False, X, Z),
        "outcome wrong": (False, Z, X),
        "interaction, both right": (True, Z, f"{Z} + z1:z2"),
        "interaction, score wrong": (True, X, f"{Z} + z1:z2"),
        "interaction, outcome lacks it": (True, Z, Z),
        "interaction, outcome wrong": (True, Z, X),
    }.items():
        draw = partial(datasets.kang_schafer, interaction=interaction)
        yield f"Kang and Schafer's ATT: {name}", cell(draw, score, outcome, "ATT")
    for outcome in ("LINP", "LINN", "EXPP", "EXPN"):
        draw = partial(datasets.tan, outcome=outcome)
        yield f"Tan's ATE: {outcome}", cell(draw, "x + I(x^2)", "x", "ATE")
        if outcome.startswith("LIN"):
            yield f"Tan's ATE: {outcome}, score wrong", cell(draw, "x", "x", "ATE")
    for score, outcome in itertools.product(("P1", "P2"), ("O1", "O2")):
        draw, six = partial(datasets.yang_ding, score=score, outcome=outcome), f"{X} + x5 + x6"
        yield (
            f"Yang and Ding, trimmed: {score}, {outcome}",
            cell(draw, six, six, "trimmed", trim=0.1),
        )


PAPERS = dict(_papers())
HARD: dict[str, Cell] = {
    "20 treated of 500, p = 5": partial(base, n=500, p=5, a=-3.3),
    "n = 200, p = 40": partial(base, n=200, p=40),
    "n = 200, p = 20": partial(base, n=200, p=20),
    "n = 60, p = 3": partial(base, n=60, p=3),
    "40 unequal clusters": partial(by_cluster, count=40, sigma=1),
    "50 clusters, 10 treated": partial(by_cluster, count=50, treated=10),
    "15 clusters": partial(by_cluster, count=15),
    "80 treated of 2,000, a 2% risk": partial(rare, n=2000, a=-3.3, risk=0.02),
    "a lognormal outcome, sigma 1.5": partial(lognormal, n=500, a=-1.5, sigma=1.5),
}
