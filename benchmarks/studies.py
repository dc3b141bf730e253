"""The papers' simulation studies.

A study takes a seed and yields one `Run` for each cell of its table. published.csv holds the
papers' own bias and standard deviation for those cells, and the number of samples behind
them (1,000 where a paper does not say).
"""

from __future__ import annotations

import itertools
import os
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import formulacausal as fc
from formulacausal import datasets
from formulacausal.results.base import study_of

Z, X = "z1 + z2 + z3 + z4", "x1 + x2 + x3 + x4"
SIX = f"{X} + x5 + x6"


class Run(NamedTuple):
    row: str
    method: str
    error: float = np.nan  # NaN for a fit that failed
    se: float = np.nan
    covers: float = np.nan
    flagged: float = np.nan  # whether the summary warns that the interval may be short


def attempt(row: str, method: str, truth: float, make: Callable[[], fc.Result]) -> Run:
    try:
        fit = make()
    except fc.FormulaCausalError:
        return Run(row, method)
    lower, upper = fit.conf_int().iloc[0]
    flagged = any(note.kind == "short interval" for note in study_of(fit).quick_notes())
    return Run(row, method, fit.estimate - truth, fit.std_error, lower <= truth <= upper, flagged)


def compared(
    row: str, truth: float, methods: Mapping[str, Any], *model: Any, **options: Any
) -> Iterator[Run]:
    table = fc.compare(*model, methods=methods, **options)
    for name in methods:
        yield attempt(row, name, truth, lambda name=name: table[name])


def shu_tan(
    row: str, truth: float, *model: Any, methods: str = "or ipw aipw lik lik2"
) -> Iterator[Run]:
    yield from compared(row, truth, {m: m for m in methods.split()}, *model, estimand="ATT")
    balancing = {"HIR": "ipw", "AIPW.HIR": "aipw"}
    yield from compared(row, truth, balancing, *model, estimand="ATT", ps="balance")


def qin_zhang(seed: int) -> Iterator[Run]:
    """Shu and Tan, Tables 1, S1 and S2."""
    terms = {"linear": "x1 + x2", "quadratic": "I(x1^2) + I(x2^2)"}
    for (table, selection), truth in itertools.product(
        {"1": 0.2, "S1": 0.1, "S2": 0.5}.items(), terms
    ):
        data = datasets.qin_zhang(outcome=truth, selection=selection, seed=seed)
        for ps, model in itertools.product(terms, terms):
            row = f"Table {table}, {truth[:3].upper()}-OR, {ps} PS, {model} OR"
            methods = "or ipw aipw lik lik2" + (" el ast" if ps == "linear" else "")
            formulas = f"T ~ {terms[ps]}", f"Y ~ {terms[model]}"
            yield from shu_tan(row, 2, *formulas, data, methods=methods)


def kang_schafer(seed: int) -> Iterator[Run]:
    """Shu and Tan, Table S3."""
    terms = {"z2": f"{Z} + z1:z2", "z": Z, "x": X}
    for design, models in (("Kang-Schafer", ["z", "x"]), ("McCaffrey", list(terms))):
        data = datasets.kang_schafer(interaction=design == "McCaffrey", seed=seed)
        for model, ps in itertools.product(models, "zx"):
            yield from shu_tan(
                f"{design}, PS {ps}, OR {model}", 0, f"T ~ {terms[ps]}", f"Y ~ {terms[model]}", data
            )


def lalonde(seed: int) -> Iterator[Run]:
    """Shu and Tan, Table 3 and the first rows of S4. A sample is a bootstrap draw.

    The "bias" is the estimate itself: of the effect, of the evaluation bias, or of their
    difference. The PSID models use the leading principal components, as the paper's do.
    """
    for source, names in (("PSID", ("linear", "quadratic")), ("CPS", ("linear",))):
        composite, terms = _composite(source)
        data = composite.sample(frac=1, replace=True, random_state=seed)
        for ps, model in itertools.product(names, names):
            row, formulas = (
                f"{source}, {ps} PS, {model} OR",
                (f"nsw ~ {terms[ps]}", f"re78 ~ t + {terms[model]}"),
            )
            effect, bias = (
                list(
                    shu_tan(
                        f"{row}, {name}",
                        0,
                        *formulas,
                        data[(data["treat"] == arm) | ~data["nsw"]],
                        methods="or ipw aipw lik2",
                    )
                )
                for name, arm in (("effect", 1), ("bias", 0))
            )
            yield from (run._replace(covers=np.nan) for run in effect + bias)
            for a, b in zip(effect, bias, strict=True):
                yield Run(f"{row}, difference", a.method, a.error - b.error)


@cache
def _composite(source: str) -> tuple[pd.DataFrame, dict[str, str]]:
    folder = Path(os.environ["LALONDE_DATA"])
    files = {True: "lalonde_nsw.csv", False: f"lalonde_{source.lower()}.csv"}
    data = pd.concat(
        [pd.read_csv(folder / name).assign(nsw=nsw) for nsw, name in files.items()],
        ignore_index=True,
    )
    linear = data[
        ["age", "educ", "black", "hisp", "married", "nodegree", "re74", "re75", "u74", "u75"]
    ]
    quadratic = linear.join((linear[["age", "educ", "re74", "re75"]] ** 2).add_suffix("_2"))
    terms = {}
    for name, x in (("linear", linear), ("quadratic", quadratic)):
        scores, sizes, _ = np.linalg.svd((x - x.mean()) / x.std(), full_matrices=False)
        kept = [
            f"{name}{j}"
            for j, size in enumerate(sizes)
            if source == "CPS" or size >= 0.3 * sizes[0]
        ]
        data[kept], terms[name] = scores[:, : len(kept)], " + ".join(kept)
    return data[["nsw", "treat", "re78", *data.filter(regex="^(linear|quadratic)")]], terms


def tan(seed: int) -> Iterator[Run]:
    """Tan (2006), Table 2."""
    names = "or subclass ht aipw aipw_est or_ext ipw_ext ipw_lim lik2"
    methods: dict[str, Any] = {name: name for name in names.split()}
    methods |= {"REG": fc.Regression(on="~ x"), "LIK": fc.Likelihood(on="~ x", calibrated=False)}
    for ps, outcome in itertools.product(("quadratic", "linear"), ("LINP", "EXPP", "LINN", "EXPN")):
        data, score = (
            datasets.tan(outcome=outcome, seed=seed),
            "T ~ x" + " + I(x^2)" * (ps == "quadratic"),
        )
        yield from compared(
            f"{ps} PS, {outcome}", data.attrs["truth"]["ATE"], methods, score, "Y ~ x", data
        )


def zhang_zhang(seed: int) -> Iterator[Run]:
    """Zhang and Zhang, Tables 1 to 4. Their CBPS balances both arms, as for the ATE."""
    settings = (
        (datasets.kang_schafer, {"right": Z, "wrong": X}),
        (datasets.zhang_zhang, {"right": X, "wrong": "x1 + x2 + x3"}),
    )
    for table, ((design, terms), n) in enumerate(itertools.product(settings, (200, 1000)), 1):
        data = design(n, seed=seed)
        truth = data.attrs["truth"]["mean"]
        methods: dict[str, Any] = {name: name for name in ("or", "aipw", "ctd", "sbw", "lik2")}
        methods |= {
            f"kernel {k}": fc.Kernel(n ** (-1 / rate))
            for k, rate in zip("abc", (3, 4, 5), strict=True)
        }
        for model, ps in itertools.product(terms, terms):
            row, arguments = (
                f"Table {table}, OR {model}, PS {ps}",
                (f"T ~ {terms[ps]}", f"Y ~ {terms[model]}", data),
            )
            for name, method in methods.items():
                yield attempt(row, name, truth, lambda a=arguments, m=method: fc.mean(*a, method=m))
            cbps = fc.compare(*arguments, methods=["aipw"], ps="cbps")
            if cbps.tidy()["failure"].item():
                yield Run(row, "CBPS")
            else:
                estimate, se, *_, lower, upper = cbps["aipw"].tidy().loc["treated mean"]
                yield Run(row, "CBPS", estimate - truth, se, lower <= truth <= upper)


def yang_ding(seed: int) -> Iterator[Run]:
    """Yang and Ding, Table 1."""
    for outcome, score in itertools.product(("O1", "O2"), ("P1", "P2", "P3", "P4")):
        data = datasets.yang_ding(score=score, outcome=outcome, seed=seed)
        for name, epsilon in (("hard", 0), ("1e-4", 1e-4), ("1e-5", 1e-5)):
            methods = {f"ht {name}": "ht", f"aipw {name}": "aipw"} | (
                {"lik2": "lik2"} if name == "1e-4" else {}
            )
            model = f"T ~ {SIX}", f"Y ~ {SIX}", data
            yield from compared(
                f"{outcome}, {score}",
                data.attrs["truth"]["trimmed"],
                methods,
                *model,
                trim=fc.Trim(0.1, epsilon=epsilon),
            )


def liu_1(seed: int) -> Iterator[Run]:
    """Liu, Ma and Wang, Table 1. The "bias" is that of the median."""
    yield from _liu(seed, 1, {"oracle": np.sin, "local": lambda u: np.sin(u + 0.8) - 0.3})


def liu_2(seed: int) -> Iterator[Run]:
    """Liu, Ma and Wang, Table 2. The "bias" is that of the median."""
    links = {
        "oracle": lambda u, v: np.sin(u) + np.sin(v),
        "local": lambda u, v: np.sin(u + 0.5) + np.cos(v - 0.5),
    }
    yield from _liu(seed, 2, links)
    if seed < 20:  # whether the bias fades; each of these fits is slow
        data = datasets.liu_ma_wang(20_000, setting=2, seed=seed)
        ps = fc.Index(2, start=np.array(data.attrs["beta"]))
        yield from _coefficients("n = 20000, efficient", data, ps)


def _liu(seed: int, dim: int, links: Mapping[str, Callable[..., Any]]) -> Iterator[Run]:
    """The paper's three estimators from the true coefficients, and ours from its own search."""
    for n in (500, 1000):
        data = datasets.liu_ma_wang(n, setting=dim, seed=seed)
        beta, model = np.array(data.attrs["beta"]), (f"T ~ {SIX}", f"Y ~ {SIX}", data)
        scores = {name: fc.Index(dim, False, link=link, start=beta) for name, link in links.items()}
        for name, ps in (scores | {"efficient": fc.Index(dim, start=beta)}).items():
            yield from _coefficients(f"n = {n}, {name}", data, ps)
        if n == 1000:
            table = fc.compare(*model, methods=["lik2"], ps=fc.Index(dim))
            yield (run := attempt("n = 1000, search", "lik2", 1, lambda table=table: table["lik2"]))
            if not np.isnan(run.error):
                indexes = (
                    table["lik2"].link().filter(regex="^index").to_numpy(),
                    data.filter(regex="^x").to_numpy() @ beta,
                )
                a, b = (np.linalg.qr(v - v.mean(axis=0))[0] for v in indexes)
                correlation = np.linalg.svd(a.T @ b)[1].min()
                yield Run(
                    "n = 1000, search",
                    "correlation (covers: above 0.9)",
                    correlation,
                    covers=correlation > 0.9,
                )


def _coefficients(row: str, data: pd.DataFrame, ps: fc.Index) -> Iterator[Run]:
    """The errors of the free coefficients, on the paper's scale."""
    dim, beta = ps.dim, np.array(data.attrs["beta"])
    names = [f"beta {j + 1 if dim == 2 else ''}{k + 1}" for j in range(dim) for k in range(dim, 6)]
    try:
        table = fc.balance(f"T ~ {SIX}", data, ps=ps).coefficients()
    except fc.FormulaCausalError:
        yield from (Run(row, label) for label in names)
        return
    found, se = (table[column].to_numpy().reshape(dim, 6).T for column in ("estimate", "std_error"))
    se = se if np.array_equal(found[:dim], np.eye(dim)) else se * np.nan  # on another scale
    error = (found @ np.linalg.inv(found[:dim]) - beta)[dim:].T.ravel()
    for label, e, s in zip(names, error, se[dim:].T.ravel(), strict=True):
        yield Run(row, label, e, s, abs(e) <= 1.96 * s if s > 0 else np.nan)


def index_bound(dim: int) -> np.ndarray:
    """The efficiency bound of their Lemma 2 at n = 1000, from the true link and a large sample."""
    data = datasets.liu_ma_wang(1_000_000, setting=dim, seed=0)
    x, p = data.filter(regex="^x"), data["score"].to_numpy()
    u = x.to_numpy() @ np.array(data.attrs["beta"])
    cells = [pd.qcut(index, 400 if dim == 1 else 100, labels=False) for index in u.T]
    centred = (x - x.groupby(cells).transform("mean")).to_numpy()[:, dim:]
    score = np.hstack([centred * slope[:, None] for slope in np.cos(u).T])
    information = (score.T * p * (1 - p)) @ score / len(p)
    return np.sqrt(np.diag(np.linalg.inv(information)) / 1000).round(2)


def corrections(seed: int) -> Iterator[Run]:
    """The default method's intervals where it is consistent: sandwich, jackknife, bootstrap."""
    designs = {
        "Tan EXPP": (datasets.tan(outcome="EXPP", seed=seed), "x + I(x^2)", "x", "ATE"),
        "Kang-Schafer ATE, both right": (datasets.kang_schafer(seed=seed), Z, Z, "ATE"),
        "Kang-Schafer ATT, OR wrong": (datasets.kang_schafer(seed=seed), Z, X, "ATT"),
        "Qin-Zhang 0.5, LIN-OR": (
            datasets.qin_zhang(selection=0.5, seed=seed),
            "x1 + x2",
            "x1 + x2",
            "ATT",
        ),
        "Qin-Zhang 0.5, QUA-OR": (
            datasets.qin_zhang(selection=0.5, outcome="quadratic", seed=seed),
            "x1 + x2",
            "x1 + x2",
            "ATT",
        ),
    }
    for row, (data, score, outcome, estimand) in designs.items():
        table = fc.compare(
            f"T ~ {score}",
            f"Y ~ {outcome}",
            data,
            methods=["lik2"],
            estimand=estimand,
            se="sandwich",
        )
        truth = data.attrs["truth"][estimand]
        yield attempt(row, "lik2", truth, lambda table=table: table["lik2"])
        yield attempt(row, "jackknife", truth, lambda table=table: table["lik2"].jackknife())
        if row == "Tan EXPP":
            yield attempt(
                row, "bootstrap", truth, lambda table=table: table["lik2"].bootstrap(199, seed)
            )


STUDIES = {
    study.__name__: study
    for study in (
        qin_zhang,
        kang_schafer,
        lalonde,
        tan,
        zhang_zhang,
        yang_ding,
        corrections,
        liu_1,
        liu_2,
    )
}
