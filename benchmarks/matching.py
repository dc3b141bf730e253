"""The time and memory of matching, from a frame to the summary, with 20 covariates.

python -m benchmarks.matching [score] [peers] [mahalanobis] [optimal]
"""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

import formulacausal as fc

from .work import COLUMNS, TERMS, command, in_turns, make_data, peak_bytes, seconds

ON_SCORE = {
    "ATT": (fc.Match(), "ATT"),
    "ATE": (fc.Match(), "ATE"),
    "ATT, four neighbours": (fc.Match(4), "ATT"),
    "pairs in a caliper": (fc.Match(replace=False, caliper=0.2), "ATT"),
}


def summary(data: pd.DataFrame, method: object, estimand: str = "ATT", terms: str = TERMS) -> str:
    return str(fc.fit(f"T ~ {terms}", "Y", data, method=method, estimand=estimand).summary())


def tied(data: pd.DataFrame) -> pd.DataFrame:
    """Every covariate is 0 or 1, and most are rarely 1."""
    return data.assign(**{name: 1.0 * (data[name] > 1.5) for name in COLUMNS})


def score() -> pd.DataFrame:
    """A million rows, as multiples of ipw's time and memory for the same estimand."""
    rows, whole = {}, make_data(1_000_000)
    for shape, data in {"continuous": whole, "discrete": tied(whole)}.items():
        runs = {name: partial(summary, data, *own) for name, own in ON_SCORE.items()}
        runs |= {f"ipw, {e}": partial(summary, data, "ipw", e) for e in ("ATT", "ATE")}
        times, peaks = in_turns(runs, 6), {name: peak_bytes(run) for name, run in runs.items()}
        for name, (_, estimand) in ON_SCORE.items():
            ipw = f"ipw, {estimand}"
            rows[shape, name] = times[name], times[name] / times[ipw], peaks[name] / peaks[ipw]
    return pd.DataFrame(rows, ["seconds", "time", "memory"]).T


def peers() -> pd.DataFrame:
    """Seconds for the ATT with one neighbour on the score, with replacement."""
    import statspai

    rows = {}
    for n, shape in ((100_000, "continuous"), (1_000_000, "continuous"), (100_000, "discrete")):
        data = tied(make_data(n)) if shape == "discrete" else make_data(n)
        peer = partial(statspai.match, data, y="Y", treat="T", covariates=COLUMNS, method="psm")
        rows[n, shape] = seconds(partial(summary, data, "match")), seconds(peer, 1)
    return pd.DataFrame(rows, ["ours", "StatsPAI"]).T.eval("ratio = StatsPAI / ours")


def mahalanobis() -> pd.DataFrame:
    """Seconds, beside scikit-learn's search for each row's nearest neighbour and nothing else."""
    from sklearn.neighbors import NearestNeighbors

    def search(data: pd.DataFrame, columns: list[str], arms: tuple[int, ...]) -> None:
        x, t = data[columns].to_numpy(), data["T"].to_numpy()
        x = x @ np.linalg.cholesky(np.linalg.inv(np.cov(x.T)))
        for arm in arms:
            NearestNeighbors(n_neighbors=1).fit(x[t != arm]).kneighbors(x[t == arm])

    rows = {}
    for n, width in ((20_000, 20), (100_000, 20), (100_000, 10), (100_000, 5), (1_000_000, 5)):
        data, terms = make_data(n), " + ".join(COLUMNS[:width])
        runs = {e: partial(summary, data, "nnmatch", e, terms) for e in ("ATT", "ATE")}
        runs["search, ATT"] = partial(search, data, COLUMNS[:width], (1,))
        runs["search, ATE"] = partial(search, data, COLUMNS[:width], (0, 1))
        times = in_turns(runs, 2)
        ratios = {f"{e} over search": times[e] / times[f"search, {e}"] for e in ("ATT", "ATE")}
        rows[n, width] = {"ATT": times["ATT"], **ratios, "MB": peak_bytes(runs["ATT"]) / 1e6}
    return pd.DataFrame(rows).T


def optimal() -> pd.Series:
    """Seconds for optimal pairs at the largest size that is allowed."""
    data = make_data(20_000).groupby("T").head(8300)
    data = data[(data["T"] == 0) | (data["T"].cumsum() <= 3000)]
    each = {on: fc.Match(on=on, replace=False, order="optimal") for on in ("score", "mahalanobis")}
    return pd.Series({on: seconds(partial(summary, data, own), 1) for on, own in each.items()})


if __name__ == "__main__":
    command([score, peers, mahalanobis, optimal], __doc__)
