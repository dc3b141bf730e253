"""Coverage, width and warnings on real covariates and outcomes, with a treatment that does nothing.

    python -m benchmarks.placebos [SET ...] [--samples 500] [--only TEXT] [--jobs -1]

Each sample redraws the rows, or the clusters, of a real analysis. It then draws a placebo from the
score that was fitted to the real treatment. So the overlap and the outcome are real, the score is
right, the outcome model is as wrong as it is in practice, and the effect is 0.

The width is the median of the default interval's, over the width that would cover exactly 95%.
"""

from __future__ import annotations

import argparse
import re
from collections import Counter
from functools import cache
from typing import Any

import joblib
import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import zscore

import formulacausal as fc
from formulacausal.results.base import study_of

from .real_analyses import ANALYSES, ATT, BINARY, TRAINING, Analysis, load
from .replicate import recording

LOANS = (
    "hrat + obrat + loanprc + unem + male + married + dep + sch + cosign + chist + pubrec + vr"
    " + mortlat1 + mortlat2 + self + thick + suffolk + log(loanamt) + log(price) + multi + old"
    " + fixadj"
)
DESIGNS = {
    **ANALYSES,
    "training, CPS controls": Analysis(
        "causaldata.nsw_mixtape+causaldata.cps_mixtape", "treat", "re78",
        TRAINING.replace("married", "marr"), ATT,
    ),
    "training, the ATO": Analysis("jtrain3", "train", "re78", TRAINING, {"estimand": "ATO"}),
    "loans, 300 rows, the ATO": Analysis(
        "loanapp", "male", "approve", LOANS.replace(" + male", ""), {"estimand": "ATO"}
    ),
    "loans, 22 covariates": Analysis("loanapp", "black", "approve", LOANS, BINARY | ATT),
    "arrests": Analysis(
        "crime1", "I(qemp86 > 2)", "narr86", "pcnv + ptime86 + avgsen + black + hispan", {}
    ),
    "giving": Analysis("charity", "resplast", "gift", "weekslast + propresp + log(avggift)", {}),
    "injuries": Analysis(
        "injury", "highearn", "durat", "male + married + age + C(indust) + C(injtype)", ATT
    ),
    "house prices": Analysis(
        "kielmc", "nearinc", "rprice", "age + I(age^2) + rooms + baths + larea + y81", ATT
    ),
    "training, the ATE": Analysis("jtrain3", "train", "re78", TRAINING, {}),
    "executives": Analysis("ceosal2", "grad", "salary", "lsales + lmktval + age + ceoten", {}),
}  # fmt: skip
SETS = {
    "tuning": [
        "savings", "training trial", "training, survey controls", "training, trimmed",
        "training, CPS controls", "training, the ATO", "college", "smoking mothers", "marriage",
        "loans", "apples", "quitting", "giving", "loans, 300 rows, the ATO",
    ],
    "held out": [
        "catholic school", "fertility", "union", "athletes", "affairs", "legislators",
        "test results", "loans, 22 covariates", "arrests", "injuries", "house prices", "executives",
        "insurance", "doctor visits", "birth weight", "schools",
    ],
    "hard": [
        "training, the ATE", *(f"wages, groups of {size}" for size in (4, 12, 18, 30)),
        "wages, groups of 4, the ATO", "wages, groups of 4 that have both arms",
    ],
}  # fmt: skip


@cache
def population(name: str) -> pd.DataFrame:
    """The rows that the real analysis uses, with the score that it fits."""
    source, treatment, outcome, covariates, options = DESIGNS[name]
    data = pd.concat(map(load, source.split("+")), ignore_index=True)
    if "cluster" in options:
        data = data.dropna(subset=options["cluster"])
    with recording():
        real = fc.fit(f"{treatment} ~ {covariates}", f"{outcome} ~ 1", data, method="unadjusted")
    return data.assign(score=real.propensity).dropna(subset="score")


def drawn(name: str, seed: int) -> pd.DataFrame:
    data, cluster = population(name), DESIGNS[name].options.get("cluster")
    rng, size = np.random.default_rng(seed), re.search(r"(\d+) rows", name)
    if cluster:
        members = list(data.groupby(cluster).indices.values())
        chosen = [members[j] for j in rng.integers(len(members), size=len(members))]
        ids = np.repeat(np.arange(len(chosen)), list(map(len, chosen)))
        data = data.iloc[np.concatenate(chosen)].assign(**{cluster: ids})
    else:
        data = data.iloc[rng.integers(len(data), size=int(size[1]) if size else len(data))]
    return data.assign(placebo=rng.random(len(data)) < data["score"]).reset_index(drop=True)


@cache
def wages() -> pd.DataFrame:
    """Men's wages over eight years, in the order of their mean wage."""
    data = load("wagepan")
    return data.iloc[np.argsort(data.groupby("nr")["lwage"].transform("mean"), kind="stable")]


def in_groups(name: str, seed: int) -> fc.Result:
    """Fixed effects for small groups of like wages, whose mean raises the chance of a placebo."""
    rng, size = np.random.default_rng(seed), int(re.findall(r"\d+", name)[0])
    first = size * rng.integers(len(wages()) // size, size=2000 // size)
    data = wages().iloc[(first[:, None] + np.arange(size)).ravel()].reset_index(drop=True)
    data["g"] = data.index // size
    index = zscore(data.groupby("g")["lwage"].transform("mean")) + zscore(data["exper"])
    data["placebo"] = rng.random(len(data)) < expit(index / 2)
    if "both arms" in name:
        data = data[data.groupby("g")["placebo"].transform("nunique") == 2]
    formulas = (f"{left} ~ exper + married | g" for left in ("placebo", "lwage"))
    return fc.fit(*formulas, data, estimand="ATO" if "ATO" in name else "ATE")


def fitted(name: str, seed: int, **more: Any) -> fc.Result:
    if name.startswith("wages"):
        return in_groups(name, seed)
    _, _, outcome, covariates, options = DESIGNS[name]
    formulas = f"placebo ~ {covariates}", f"{outcome} ~ {covariates}"
    return fc.fit(*formulas, drawn(name, seed), **options | more)


def measure(name: str, samples: int) -> tuple[pd.Series, Counter[str]]:
    """A design's row of the table, and how many of its fits gave each warning."""
    rows, warned = [], Counter[str]()
    for seed in range(samples):
        with recording() as caught:
            try:
                fit = fitted(name, seed)
            except fc.FormulaCausalError:
                continue
        (lower, upper), (low, high) = (
            fit.conf_int().iloc[0],
            study_of(fit).inference.sandwich.interval(0.95),
        )
        rows.append(
            (low * high <= 0, lower * upper <= 0, bool(caught), upper - lower, fit.estimate)
        )
        warned.update({re.sub(r"[\d.,]+", "", str(each.message))[:50] for each in caught})
    runs = pd.DataFrame(rows, columns=["sandwich", "default", "warned", "width", "error"])
    found = 100 * runs[["sandwich", "default", "warned"]].mean()
    found["width"] = runs["width"].median() / (2 * runs["error"].abs().quantile(0.95))
    found["failed"] = samples - len(runs)
    return found.rename(name), warned


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sets", nargs="*", metavar="SET", help=f"of {list(SETS)}; all by default")
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--only", default="", help="the designs whose name holds this text")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    for kind in options.sets or SETS:
        names = [name for name in SETS[kind] if options.only in name]
        tasks = (joblib.delayed(measure)(name, options.samples) for name in names)
        rows, warned = zip(*joblib.Parallel(options.jobs)(tasks), strict=True)
        print(kind, pd.DataFrame(rows).to_string(float_format="{:.3g}".format), sep="\n")
        for name, counts in zip(names, warned, strict=True):
            for text, count in counts.most_common():
                print(f"{name}: {count} x {text}")


if __name__ == "__main__":
    from . import placebos  # so that the workers can find these functions by name

    placebos.main()
