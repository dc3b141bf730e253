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
from scipy.special import expit, logit
from sklearn.linear_model import LinearRegression, LogisticRegression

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
    """Both formulas are linear in every covariate."""
    terms = " + ".join(x)
    outcome = options.pop("outcome", "{}").format(terms)
    return Case(f"T ~ {terms}", f"Y ~ {outcome}", x.assign(T=t * 1, Y=y), truth, options)


def base(
    seed: int,
    n: int,
    p: int,
    a: float = 0,
    slope: float = 0.5,
    noise: str = "normal",
    **options: Any,
) -> Case:
    """The score is expit(a + slope u), and the outcome T + v + noise."""
    rng = np.random.default_rng(seed)
    x, u, v = covariates(rng, n, p)
    t = rng.random(n) < expit(a + slope * u)
    e = rng.normal(size=n)
    errors = {
        "normal": e,
        "t3": e / np.sqrt(rng.chisquare(3, n) / 3),
        "wider if treated": e * (1 + 2 * t),
        "wider with u": e * np.exp(u / 2),
        "exponential": rng.exponential(size=n) - 1,
        "lognormal": np.exp(1.5 * e) - np.exp(1.125),
    }
    if sigma := options.pop("weight_sigma", 0):
        options["weights"] = np.exp(sigma * rng.normal(size=n))
    return case(x, t, t + v + errors[noise], 1, **options)


def clustered(
    seed: int,
    count: int,
    treated: int | str = "by score",
    sigma: float = 0,
    size: int = 20,
    icc: float = 0.2,
    shared: float = 0.5,
    **options: Any,
) -> Case:
    """Clusters of lognormal(0, sigma) sizes, which have `shared` of the covariates' variance.

    Whole clusters are treated, by their score or a given number of them. Or rows are treated
    "within" them, with an effect that varies by cluster.
    """
    rng = np.random.default_rng(seed)
    sizes = np.ceil(size * np.exp(sigma * rng.normal(size=count))).astype(int)
    ids = np.repeat(np.arange(count), sizes)
    own, common = covariates(rng, len(ids), 3), covariates(rng, count, 3)
    x, u, v = (
        np.sqrt(1 - shared) * mine + np.sqrt(shared) * np.asarray(theirs)[ids]
        for mine, theirs in zip(own, common, strict=True)
    )
    effect = 1.0
    if treated == "within":
        t, effect = rng.random(len(ids)) < expit(u / 2), 1 + rng.normal(0, 0.5, count)[ids]
    elif treated == "by score":
        t = (rng.random(count) < expit(np.sqrt(shared) * common[1] / 2))[ids]
    else:
        t = ids < treated
    noise = np.sqrt(icc) * rng.normal(size=count)[ids] + np.sqrt(1 - icc) * rng.normal(size=len(t))
    y, truth = effect * t + v + noise, 1
    if threshold := options.pop("event_above", None):
        y, truth = 1.0 * (v + noise > threshold), 0
    found = case(x, t, y, truth, cluster="id", **options)
    return found._replace(data=found.data.assign(id=ids))


def crossed(seed: int, count: int = 50, groups: int = 15) -> Case:
    """Every cluster has three rows of each arm in each subgroup k. There is no effect."""
    rng, rows = np.random.default_rng(seed), np.arange(6 * count * groups)
    columns = {"id": rows % count, "k": rows // count % groups, "T": rows // (count * groups) % 2}
    data = pd.DataFrame(columns).assign(Y=rng.normal(size=len(rows)))
    return Case("T ~ 1", "Y ~ 1", data, 0, {"cluster": "id"})


def long_panel(seed: int, treated: int, others: int, periods: int = 25) -> pd.DataFrame:
    """Pure noise, with one cohort that is treated in the last period."""
    unit, time = np.divmod(np.arange((treated + others) * periods), periods)
    y = np.random.default_rng(seed).normal(size=len(unit))
    return pd.DataFrame(
        {"unit": unit, "time": time + 1, "y": y, "cohort": periods * (unit < treated)}
    )


def rare(
    seed: int, n: int, a: float, risk: float, slope: float = 0, kind: str = "binary", **options: Any
) -> Case:
    """An outcome that is mostly zero, and no effect."""
    rng = np.random.default_rng(seed)
    x, u, v = covariates(rng, n, 3)
    t = rng.random(n) < expit(a + u / 2)
    chance = expit(logit(risk) + slope * v)
    event = 1.0 * (rng.random(n) < chance)
    y = {"binary": event, "count": rng.poisson(chance), "cost": event * rng.gamma(2, 50, n)}[kind]
    return case(x, t, y, 1 if "contrast" in options else 0, **options)


def missing(seed: int, **settings: Any) -> Case:
    """The base design's treated outcomes, whose mean over all rows is 1."""
    found = base(seed, **settings)
    return found._replace(options=found.options | {"mean": True})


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
    "40 unequal clusters": partial(clustered, count=40, sigma=1),
    "50 clusters, 10 treated": partial(clustered, count=50, treated=10),
    "15 clusters": partial(clustered, count=15),
    "80 treated of 2,000, a 2% risk": partial(rare, n=2000, a=-3.3, risk=0.02),
    "a lognormal outcome, sigma 1.5": partial(base, n=500, p=3, a=-1.5, noise="lognormal"),
}

_LEARNERS = {
    "ps": fc.Learner(LogisticRegression(), folds=3),
    "family": fc.Learner(LinearRegression(), folds=3),
}
LATER: dict[str, Cell] = {
    **{
        f"few rows: {name}": partial(base, **settings)
        for name, settings in {
            "n = 30, p = 2": dict(n=30, p=2),
            "n = 100, p = 10": dict(n=100, p=10),
            "n = 150, p = 4": dict(n=150, p=4),
            "n = 400, p = 12": dict(n=400, p=12),
            "n = 500, p = 50": dict(n=500, p=50),
            "n = 120, p = 8, ATO": dict(n=120, p=8, estimand="ATO"),
            "n = 120, p = 8, pooled": dict(n=120, p=8, outcome="t + {}"),
            "12 treated of 300": dict(n=300, p=2, a=-3.3),
            "35 treated of 1,000, ATT": dict(n=1000, p=8, a=-3.4, estimand="ATT"),
            "30 controls of 400, ATT": dict(n=400, p=4, a=2.6, estimand="ATT"),
            "40 treated of 400, own mean": dict(
                n=400, p=6, a=-2.3, estimand="ATT", method=fc.Likelihood(own_mean=True)
            ),
        }.items()
    },
    **{
        f"methods, 45 treated of 250: {name}": partial(base, n=250, p=4, a=-1.6, **options)
        for name, options in {
            **{m: {"method": m} for m in ("or", "ipw", "aipw", "ipwra", "reg2", "lik", "reg")},
            **{m: {"method": m} for m in ("kernel", "tmle", "ctd", "sbw")},
            "subclass": {"method": fc.Subclass(3), "slope": 0.2},
            "balancing score": {"method": "ipw", "ps": "balance"},
            "learners": {"method": "aipw", **_LEARNERS},
        }.items()
    },
    **{
        f"weights and noise: {name}": partial(base, p=4, **settings)
        for name, settings in {
            "strong selection, n = 500": dict(n=500, slope=1.5),
            "strong selection, n = 2,000, aipw": dict(n=2000, slope=1.5, method="aipw"),
            "strong selection, ATT": dict(n=800, slope=1.5, estimand="ATT"),
            "strong selection, trimmed": dict(n=300, slope=1.5, trim=0.1),
            "lognormal sampling weights": dict(n=400, weight_sigma=1),
            "wild sampling weights": dict(n=1500, weight_sigma=1.5),
            "t errors on 3 df": dict(n=200, a=-1, noise="t3"),
            "noisier treated": dict(n=300, a=-2, noise="wider if treated"),
            "noise that grows with the score": dict(n=300, slope=1, noise="wider with u"),
            "exponential errors": dict(n=200, a=-1.5, noise="exponential"),
            "lognormal errors, equal arms": dict(n=300, noise="lognormal"),
        }.items()
    },
    **{
        f"clusters: {name}": partial(clustered, **settings)
        for name, settings in {
            "10": dict(count=10, treated=5, shared=0),
            "24, correlation 0.6": dict(count=24, icc=0.6),
            "30, of which 6 treated": dict(count=30, treated=6, shared=0.2),
            "60 unequal, aipw": dict(count=60, sigma=0.7, size=10, method="aipw"),
            "100 very unequal": dict(count=100, sigma=1.3, size=4),
            "120 pairs": dict(count=120, size=2),
            "40, of which 12 treated, ATT": dict(count=40, treated=12, estimand="ATT"),
            "12, treated within": dict(count=12, treated="within"),
            "25 unequal, treated within": dict(count=25, treated="within", sigma=0.8),
            "15, with fixed effects": dict(count=15, treated="within", outcome="t + {} + C(id)"),
            "30, with a rare event": dict(count=30, event_above=2.5),
        }.items()
    },
    **{
        f"events: {name}": partial(rare, **settings)
        for name, settings in {
            "a 1% risk, equal arms of 300": dict(n=600, a=0, risk=0.01),
            "a 5% risk, 50 treated": dict(n=500, a=-2.3, risk=0.05, slope=0.7),
            "a 97% risk, 100 treated, ATT": dict(n=1000, a=-2.3, risk=0.97, estimand="ATT"),
            "a 30% risk, n = 80": dict(n=80, a=0, risk=0.3, slope=0.5),
            "a 5% risk, binomial": dict(n=800, a=-1.5, risk=0.05, slope=0.7, family="binomial"),
            "a 3% risk, aipw": dict(n=1000, a=-2, risk=0.03, slope=0.5, method="aipw"),
            "a risk ratio at 8%": dict(n=600, a=-1.2, risk=0.08, contrast="ratio"),
            "an odds ratio at 15%": dict(n=300, a=-1, risk=0.15, contrast="odds_ratio"),
            "counts with a mean of 0.05": dict(n=1000, a=-2.3, risk=0.05, kind="count"),
            "costs in 6% of the rows": dict(n=1000, a=-2.3, risk=0.06, kind="cost"),
        }.items()
    },
    "a mean: 30 observed of 300": partial(missing, n=300, p=3, a=-2.3),
    "a mean: 60 observed of 100, p = 10": partial(missing, n=100, p=10, a=0.4),
}

# The covariates do not predict the treatment, so all that varies in the score is noise.
RANDOMISED: dict[str, Cell] = {
    name: partial(base, n=500, p=4, slope=0, **options)
    for name, options in {
        "lik2": {},
        "kernel": {"method": "kernel"},
        "kernel, ATT": {"method": "kernel", "estimand": "ATT"},
        "kernel, no outcome model": {"method": "kernel", "outcome": "1"},
        "subclass": {"method": "subclass"},
        "ipw, cbps": {"method": "ipw", "ps": "cbps"},
        "ipw, index": {"method": "ipw", "ps": "index"},
    }.items()
}
