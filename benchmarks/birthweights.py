"""Liu, Ma and Wang's Tables 3 and 4, on the birth weights."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

import formulacausal as fc

# The paper's age is on a scale that it does not give, so the table leaves age out.
TABLE_3 = pd.DataFrame(
    {
        "logit": [-0.9480, 1.5886, 0.3893, -0.0964, -0.0426, -0.0299, 0.0062, 0.6888, -0.2574],
        "local": [-0.8020, 1.5021, 0.4070, -0.0675, -0.0499, -0.0346, 0.0062, 0.7607, -0.2728],
        "efficient": [-1.6922, 2.7014, 0.4980, -0.2066, -0.1067, -0.0513, 0.0097, 1.1446, -0.3799],
    },
    [
        "mmarried_",
        "alcohol",
        "deadkids",
        "medu",
        "fedu",
        "nprenatal",
        "monthslb",
        "mrace",
        "fbaby_",
    ],
)
SCORES = {"logit": "logit", "local": fc.Index(efficient=False), "efficient": fc.Index()}
TABLE_4 = {  # (score, method): the estimate and its bootstrap standard deviation
    ("logit", "unadjusted"): (-275.25, 21.36),
    ("efficient", "ht"): (-295.77, 38.62),
    ("local", "ht"): (-306.32, 54.50),
    ("logit", "ht"): (-352.08, 46.78),
    ("logit", "tmle"): (-219.96, 29.50),
    ("logit", "lik2"): (-230.57, 27.66),
    ("efficient", "ipw"): (None, None),
    ("local", "ipw"): (None, None),
}


def tables(reps: int, jobs: int) -> Iterator[pd.DataFrame]:
    data, terms = fc.datasets.birthweight(), " + ".join(["mage", *TABLE_3.index])
    columns = {}
    for name, ps in SCORES.items():
        ours = (
            fc.balance(f"mbsmoke ~ {terms}", data, ps=ps)
            .coefficients()
            .loc["score"]
            .loc[TABLE_3.index]
        )
        # An index has no scale of its own, so it takes that of the paper's first row.
        scale = 1 if name == "logit" else TABLE_3[name].iloc[0] / ours["estimate"].iloc[0]
        columns |= {name: ours["estimate"] * scale, f"{name}, paper": TABLE_3[name]}
    yield pd.DataFrame(columns)
    rows = {}
    for (ps, method), published in TABLE_4.items():
        fit = fc.fit(f"mbsmoke ~ {terms}", f"bweight ~ {terms}", data, ps=SCORES[ps], method=method)
        boot = fit.bootstrap(reps, seed=0, n_jobs=jobs)
        rows[ps, method] = (
            fit.estimate,
            fit.std_error,
            boot.std_error,
            reps - len(boot.draws),
            *published,
        )
    yield pd.DataFrame(
        rows.values(),
        pd.MultiIndex.from_tuples(rows),
        ["estimate", "se", "bootstrap sd", "failed", "paper", "paper's sd"],
    )
