"""A pass through every dependency, for an install that has no test tools."""

import io
import warnings
from typing import get_args

import dask.dataframe as dd
import joblib
import matplotlib
import numpy as np
from matplotlib import pyplot
from sklearn.compose import make_column_transformer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_info

import formulacausal as fc
from formulacausal.estimators.registry import ESTIMATORS
from formulacausal.results.plotting import ResultKind


def main() -> None:
    matplotlib.use("Agg")
    warnings.simplefilter("ignore", fc.FormulaCausalWarning)  # the design has some extreme weights
    warnings.filterwarnings("error", category=RuntimeWarning, module="formulacausal|autograd")

    rng = np.random.default_rng(0)
    data = fc.datasets.qin_zhang(800, seed=0)
    truth = data.attrs["truth"]
    data = data.assign(
        region=rng.choice(["east", "north", "south"], len(data)),
        school=rng.integers(0, 80, len(data)),
        w=rng.uniform(0.5, 2, len(data)),
    )
    score, outcome = "T ~ x1 + x2 + region", "Y ~ ns(x1, 3) + bs(x2, 4) + C(region)"

    def check(fit: fc.Result, estimand: str = "ATE") -> fc.Result:
        assert abs(fit.estimate - truth[estimand]) < 4 * fit.std_error < np.inf, fit.summary()
        return fit

    for estimand in ("ATE", "ATT"):
        methods = [name for name, row in ESTIMATORS.items() if estimand in row.estimands]
        table = fc.compare(score, outcome, data, methods=methods, estimand=estimand)
        for name in set(methods) - {"unadjusted", "subclass"}:  # which are biased
            check(table[name], estimand)

    fit = check(fc.fit(score, outcome, data, weights="w", cluster="school"))
    groups = check(fc.fit("T ~ x1 + x2", "Y ~ t * (x1 + x2)", data, by="region"))
    gaps = data.assign(z=data.index % 20, Y=data["Y"].where(data.index % 9 > 0))
    options = {"cluster": ["school", "z"], "observed": "~ x1"}
    absorbed = fc.fit("T ~ x1 + x2 | region + z", "Y ~ x1 + x2 | region + z", [gaps] * 2, **options)
    print(
        check(absorbed), check(fc.fit(score, outcome, data, strata="region", subset="school > 9"))
    )
    index = check(fc.fit("T ~ x1 + x2", outcome, data, ps="index"))
    sensitivity = fit.sensitivity([1.2, 1.5])
    print(fit.summary(), fit.robustness(benchmark="x1"), fit.evalue())
    print(check(fc.fit(score, "Y ~ x1 + x2", data, method="match")))
    print(fc.fit(score, "Surv(exp(Y / 9), school > 9) ~ x1 + x2", data))
    print(fc.fit("region ~ x1 | z", "Y ~ x1", data.assign(z=gaps["z"]), control="east"))
    print(fc.late("T ~ x1 + x2", "D ~ x1", "Y ~ x1", data.eval("D = T + w")).steps())
    years = data.assign(unit=data.index // 4, year=data.index % 4, start=data.index // 4 % 3 + 2)
    for terms in ("1", "x1"):
        panel = fc.did(f"start ~ {terms}", f"Y ~ {terms}", years, unit="unit", time="year")
        print(panel, panel.sensitivity([0.5]))
    for report in (fit, table, groups.subgroups, sensitivity, fit.bias_bounds(1), fit.quantiles()):
        assert all([str(report), report.to_markdown(), report.to_latex(), report.to_html()])
    assert "effect" in fit.tidy().to_csv()
    table.to_docx(io.BytesIO())
    check(fc.fit(score, outcome, dd.from_pandas(data, npartitions=2)))

    needs = {"effect_by": {"formula": "~ ns(x1, 3)"}}
    drawn = [
        (index if kind == "link" else fit).plot(kind, **needs.get(kind, {}))
        for kind in get_args(ResultKind)
    ]
    for ax in (*drawn, table.plot(), groups.subgroups.plot(), sensitivity.plot()):
        assert ax.has_data()
        ax.figure.savefig(io.BytesIO(), format="png")
    pyplot.close("all")

    threads, serial = threadpool_info(), fit.bootstrap(40, seed=0).draws
    for backend in ("threading", "multiprocessing", "loky"):
        with joblib.parallel_config(backend=backend):
            assert fit.bootstrap(40, seed=0, n_jobs=2).draws.equals(serial), backend
        assert threadpool_info() == threads, backend

    named = make_pipeline(make_column_transformer((StandardScaler(), ["x1", "x2"])), Ridge())
    search = GridSearchCV(named, {"ridge__alpha": [0.1, 1]}, cv=KFold(2, shuffle=True))
    learners = {"ps": fc.Learner(LogisticRegression(), 3), "family": fc.Learner(search, 3)}
    learned = check(fc.fit(score, "Y ~ x1 + x2 + region", data, weights="w", **learners))
    assert np.isfinite(learned.bootstrap(3, seed=0).std_error)


if __name__ == "__main__":  # from Python 3.14, a worker of multiprocessing imports this file
    main()
