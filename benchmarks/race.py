"""Us against the peers: from a data frame to a printed estimate with its standard error."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from .work import COLUMNS, TERMS, in_turns, make_data, ours, peak_bytes


def floor(data: pd.DataFrame) -> object:
    from sklearn.linear_model import LogisticRegression

    return LogisticRegression().fit(data[COLUMNS], data["T"])


def statspai(data: pd.DataFrame) -> str:
    import statspai

    return str(
        statspai.aipw(data, "Y", "T", COLUMNS, cross_fit=False, se_method="sandwich").summary()
    )


def doubleml(data: pd.DataFrame) -> str:
    from doubleml import DoubleMLData, DoubleMLIRM
    from sklearn.linear_model import LinearRegression, LogisticRegression

    model = DoubleMLIRM(
        DoubleMLData(data, "Y", "T", COLUMNS), LinearRegression(), LogisticRegression()
    )
    return str(model.fit().summary)


def zepid(data: pd.DataFrame) -> str:
    from zepid.causal.doublyrobust import AIPTW

    model = AIPTW(data, exposure="T", outcome="Y")
    model.exposure_model(TERMS, print_results=False)
    model.outcome_model(f"T + {TERMS}", print_results=False)
    model.fit()
    return f"{model.average_treatment_effect} {model.average_treatment_effect_se}"


def statsmodels(data: pd.DataFrame) -> str:
    import statsmodels.formula.api as smf
    from statsmodels.treatment.treatment_effects import TreatmentEffect

    score = smf.logit(f"T ~ {TERMS}", data).fit(disp=False)
    effect = TreatmentEffect(
        smf.ols(f"Y ~ {TERMS}", data), np.asarray(data["T"]), results_select=score
    )
    return str(effect.aipw().summary())


RUNNERS: dict[str, Callable[[pd.DataFrame], object]] = {
    "aipw": partial(ours, method="aipw"),
    "lik2": ours,
    "lik2, ATT": partial(ours, estimand="ATT"),
    "floor": floor,
    "StatsPAI": statspai,
    "DoubleML": doubleml,
    "zEpid": zepid,
    "statsmodels": statsmodels,
}


def race() -> pd.DataFrame:
    tables = {}
    for n in (5_000, 100_000, 1_000_000):
        data, peaks = make_data(n), {}
        for name, runner in RUNNERS.items():
            if name == "statsmodels" and n > 5_000:
                continue
            try:
                peaks[name] = peak_bytes(partial(runner, data))  # which also warms it up
            except ImportError as error:
                print(f"{name} is left out: {error}")
                continue
            if n == 5_000 and name != "statsmodels":  # the first run counted its imports
                peaks[name] = peak_bytes(partial(runner, data))
        times = in_turns({name: partial(RUNNERS[name], data) for name in peaks}, 10)
        ratios = {f"over {base}": times / times[base] for base in ("aipw", "lik2")}
        tables[n] = pd.DataFrame({"seconds": times, "peak MB": pd.Series(peaks) / 1e6, **ratios})
    return pd.concat(tables)
