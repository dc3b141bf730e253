"""Print the zEpid and DoubleML numbers that tests/reference/test_software.py stores.

Needs the peers of benchmarks/requirements.txt.
"""

import doubleml
import zepid
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import StratifiedKFold
from zepid.causal.doublyrobust import TMLE

import formulacausal as fc

COLUMNS = ["sex", "race", "age", "smokeintensity", "smokeyrs", "wt71"]
TERMS = " + ".join(COLUMNS)

data = fc.datasets.nhefs()[["qsmk", "wt82_71", "death", *COLUMNS]].dropna().astype(float)
data = data.reset_index(drop=True)

for outcome in ("wt82_71", "death"):
    tmle = TMLE(data, exposure="qsmk", outcome=outcome)
    tmle.exposure_model(TERMS, print_results=False)
    tmle.outcome_model(f"qsmk + {TERMS}", print_results=False)
    tmle.fit()
    name = "risk_difference" if outcome == "death" else "average_treatment_effect"
    print("zEpid", zepid.__version__, outcome, getattr(tmle, name), getattr(tmle, f"{name}_se"))

folds = list(StratifiedKFold(5, shuffle=True, random_state=0).split(data, data["qsmk"]))
for score in ("ATE", "ATTE"):
    model = doubleml.DoubleMLIRM(
        doubleml.DoubleMLData(data, "wt82_71", "qsmk", COLUMNS),
        LinearRegression(),
        LogisticRegression(solver="newton-cholesky", tol=1e-10),
        score=score,
        draw_sample_splitting=False,
    )
    model.set_sample_splitting(folds).fit()
    print("DoubleML", doubleml.__version__, score, model.coef[0], model.se[0])
