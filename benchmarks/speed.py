"""The figures of docs/performance.md for one fit and its members.

python -m benchmarks.speed [PART ...]
"""

from __future__ import annotations

import argparse
import compileall
import os
import subprocess
import sys
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy.optimize import linprog

import formulacausal as fc
from formulacausal.confounding.odds import constraints
from formulacausal.confounding.odds.programmes import Programmes
from formulacausal.data.arms import Arm
from formulacausal.estimators.registry import ESTIMATORS
from formulacausal.results.base import study_of

from .race import race
from .work import COLUMNS, TERMS, in_turns, make_data, ours, peak_bytes, seconds


def large() -> pd.DataFrame:
    """One million rows and ten, with peak memory in design matrices."""
    rows = {}
    for n in (1_000_000, 10_000_000):
        data = make_data(n)
        for name, options in (
            ("aipw", {"method": "aipw"}),
            ("lik2", {}),
            ("lik2, ATT", {"estimand": "ATT"}),
        ):
            run = partial(ours, data, **options)
            peak = peak_bytes(run) / (8 * n * (len(COLUMNS) + 1))
            rows.setdefault(name, {}).update(
                {f"seconds, {n:,}": seconds(run, 6), f"peak, {n:,}": peak}
            )
    table = pd.DataFrame(rows).T
    return table.assign(growth=table["seconds, 10,000,000"] / table["seconds, 1,000,000"])


def growth() -> pd.DataFrame:
    """From 100,000 rows to a million, where linear growth is a factor of 10."""
    rows = {}
    for n in (100_000, 1_000_000):
        data = make_data(n)
        fit = fc.fit(f"T ~ {TERMS}", f"Y ~ {TERMS}", data, estimand="ATT")
        runs = {
            m: partial(ours, data, method=m, estimand=row.estimands[0])
            for m, row in ESTIMATORS.items()
        }
        runs["index score"] = partial(ours, data, ps="index")
        runs["sensitivity"] = partial(fit.sensitivity, 1.5)
        for name, run in runs.items():
            rows.setdefault(name, {})[f"seconds, {n:,}"] = seconds(run, 0.5)
    table = pd.DataFrame(rows).T
    return table.assign(growth=table.iloc[:, 1] / table.iloc[:, 0])


def effects() -> pd.DataFrame:
    """Fixed effects on a million rows, against the plain fit and against pyfixest's logit alone."""
    data, rng, rows = make_data(1_000_000), np.random.default_rng(1), {}
    for name, count in {"state": 200, "firm": 5000, "year": 20}.items():
        data[name] = codes = rng.integers(count, size=len(data))
        data["Y"] += rng.normal(size=count)[codes]
    for factors in ("", "state", "firm", "firm + year"):
        run = partial(ours, data, f"{TERMS} | {factors}" if factors else TERMS)
        rows[factors or "none"] = {"seconds": seconds(run, 5), "peak MB": peak_bytes(run) / 1e6}
        if factors and find_spec("pyfixest"):
            from pyfixest import feglm

            logit = partial(feglm, f"T ~ {TERMS} | {factors}", data, family="logit", vcov="iid")
            rows[factors]["pyfixest"] = min(seconds(logit, 0) for _ in range(2))
    table = pd.DataFrame(rows).T
    return table.join((table / table.iloc[0]).iloc[:, :2].add_prefix("ratio of "))


def diagnostics() -> pd.DataFrame:
    """Each member's time on a fresh result, over that of the analysis."""
    rows = {}
    for n, members in {
        1_000_000: {"balance": lambda f: f.balance(), "score_check": lambda f: f.score_check()},
        100_000: {"sensitivity": lambda f: str(f.sensitivity([1.5, 2]))},
    }.items():
        data = make_data(n)
        fit = partial(fc.fit, f"T ~ {TERMS}", f"Y ~ {TERMS}", data)
        whole = seconds(partial(ours, data), 5)
        for name, member in members.items():
            time = np.median([seconds(partial(member, fit()), 0) for _ in range(5)])
            rows[n, name] = {"seconds": time, "ratio": time / whole}
    return pd.DataFrame(rows).T


def arms() -> pd.DataFrame:
    """Four arms on a million rows, against two."""
    data = make_data(1_000_000)
    second = data["x0"] / 3 + np.random.default_rng(1).logistic(size=len(data)) > 0
    four = data.assign(T=data["T"] + 2 * second)
    rows = {}
    for name, options in {
        "lik2": {},
        "lik2, ATT": {"estimand": "ATT", "treated": 1},
        "aipw": {"method": "aipw"},
    }.items():
        for what, run in (
            ("fit", partial(fc.fit, f"T ~ {TERMS}", f"Y ~ {TERMS}")),
            ("summary", ours),
        ):
            two, several = (seconds(partial(run, d, control=0, **options), 6) for d in (data, four))
            rows[name, what] = {"two arms": two, "four": several, "ratio": several / two}
    return pd.DataFrame(rows).T


def arms_with_effects() -> pd.DataFrame:
    """Many arms with a fixed effect in both models, over the same fit without it."""
    found = {}
    for rows, arms, levels, count in [(20_000, 10, 100, k) for k in (2, 5, 20)] + [
        (40_000, 20, 600, 5)
    ]:
        data, rng = make_data(rows), np.random.default_rng(1)
        level, index = rng.integers(levels, size=rows), rng.gumbel(size=(rows, arms))
        index += np.outer(data["x0"], np.linspace(-0.3, 0.3, arms))
        index += 0.2 * rng.normal(size=(levels, arms))[level]
        data, terms = data.assign(T=index.argmax(axis=1), g=level), " + ".join(COLUMNS[:count])
        runs = {k: partial(ours, data, k, control=0) for k in (terms, f"{terms} | g")}
        without, with_it = in_turns(runs, 4)
        megabytes = peak_bytes(runs[f"{terms} | g"]) / 1e6
        found[rows, arms, levels, count] = with_it, with_it / without, megabytes
    return pd.DataFrame(found, ["seconds", "ratio", "MB"]).T


def catheterisation() -> pd.DataFrame:
    """The RHC data, if RHC_DATA names its file."""
    if "RHC_DATA" in os.environ:
        data = pd.read_csv(os.environ["RHC_DATA"]).rename(columns={"rhc": "T", "surv30": "Y"})
        return data[["T", "Y", *data.columns[4:]]]
    print("RHC_DATA is not set, so this uses simulated data of the same shape.")
    x = pd.DataFrame(np.random.default_rng(0).normal(size=(5735, 52)))
    return make_data(5735).join(x).assign(Y=lambda d: d["Y"] > 0)


def sensitivity() -> pd.DataFrame:
    """Printing the default bounds with their tipping points, over printing the fit."""
    data, found = catheterisation(), {}

    def printed(run: Callable[[], object]) -> str:
        return str(run())

    for family in ("binomial", "gaussian"):
        fit = partial(fc.fit, "T ~ .", "Y ~ .", data, family=family)
        runs = {"fit": fit, "bounds": fit().sensitivity}
        times = in_turns({name: partial(printed, run) for name, run in runs.items()}, 4)
        found[family] = {**times, "ratio": times["bounds"] / times["fit"]}
    return pd.DataFrame(found).T


def programme() -> pd.DataFrame:
    """One linear programme of each arm, against HiGHS."""
    fitted = fc.fit("T ~ .", "Y ~ .", catheterisation(), family="binomial")
    inference = study_of(fitted).inference
    fit, paper = inference.fit, constraints.choose(inference.fit, "paper")
    basis, first, rows = fit.arrays.score.fixed, fit.scored.first, {}
    for arm in fit.arms:
        own = arm.R == 1
        a, x = fit.weights[own] / fit.weights[own].sum(), basis.matrix[own].T
        h, c = np.vstack([x * first.pi[own], x * first.rest[own]]) * a, a * fit.arrays.y[own]
        highs = partial(
            linprog, c * len(c), A_eq=h * len(c), b_eq=h.sum(axis=1) * len(c), bounds=(1 / 1.5, 1.5)
        )

        def solve(arm: Arm = arm) -> np.ndarray:
            return Programmes(inference, paper).extreme(arm, -1, 1.5, overall=False)[0]

        rows[arm.name] = {
            "ours": seconds(solve),
            "HiGHS": seconds(highs),
            "gap in optima": c @ (solve()[own] - highs().x),
        }
    table = pd.DataFrame(rows).T
    return table.assign(ratio=table["HiGHS"] / table["ours"])


def bootstrap() -> pd.DataFrame:
    """A draw against a fit, and two workers against one."""
    rows = {}
    for n, reps in ((5_000, 4999), (100_000, 999)):
        data = make_data(n)
        fit = partial(fc.fit, f"T ~ {TERMS}", f"Y ~ {TERMS}", data)
        one, two = (seconds(partial(fit().bootstrap, reps, 0, jobs), 0) for jobs in (1, 2))
        rows[n] = {
            "fit": seconds(fit),
            "draw": one / reps,
            "one worker": one,
            "two": two,
            "speed-up": one / two,
        }
    return pd.DataFrame(rows).T


def corrected() -> pd.DataFrame:
    """A fit that se="auto" corrects, and a jackknife, against the plain one."""
    rows = {}
    for n in (200, 5_000, 200_000):
        data = make_data(n).assign(g=np.arange(n) % 40, w=np.r_[n / 25, np.ones(n - 1)])
        for name, options in {
            "one heavy row": {"weights": "w"},
            "40 clusters": {"cluster": "g"},
            "40 clusters, ATT": {"cluster": "g", "estimand": "ATT"},
            "40 clusters, kernel": {"cluster": "g", "method": "kernel"},
        }.items():
            plain, auto, jackknife = (
                seconds(partial(ours, data, se=se, **options), 0.5)
                for se in ("sandwich", "auto", "jackknife")
            )
            rows[f"{n:,}", name] = {
                "auto": auto,
                "ratio": auto / plain,
                "jackknife": jackknife / plain,
            }
    return pd.DataFrame(rows).T


def imports() -> pd.DataFrame:
    """What importing the package adds to importing formulaic, in fresh processes."""
    compileall.compile_dir(fc.__path__[0], quiet=1)  # as pip does when it installs a package
    script = (
        "from time import perf_counter as t; a = t(); import formulaic; b = t(); "
        "import formulacausal; print(b - a, t() - b)"
    )
    runs = [
        subprocess.check_output([sys.executable, "-c", script], text=True).split()
        for _ in range(15)
    ]
    first, second = np.median(np.array(runs, dtype=float), axis=0)
    return pd.DataFrame({"formulaic": [first], "added": [second], "share": [second / first]})


def limits() -> pd.DataFrame:
    """How long each refusal takes on 100,000 rows."""
    from tests.oversized import PAST_THE_LIMITS, large_data

    data = large_data()

    def refuse(terms: str) -> None:
        try:
            fc.fit(f"T ~ {terms}", "Y", data)
        except fc.FormulaCausalError:
            return
        raise AssertionError(terms)

    return pd.DataFrame(
        {"seconds": {terms[:40]: seconds(partial(refuse, terms), 0.1) for terms in PAST_THE_LIMITS}}
    )


def main() -> None:
    every = race, large, growth, effects, diagnostics, arms, arms_with_effects, sensitivity
    parts = {
        part.__name__: part for part in (*every, programme, bootstrap, corrected, imports, limits)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}; all by default"
    )
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    warnings.simplefilter("ignore")
    for name in chosen:
        print(
            name,
            parts[name]().to_string(float_format="{:.3g}".format, na_rep=""),
            sep="\n",
            end="\n\n",
            flush=True,
        )


if __name__ == "__main__":
    main()
