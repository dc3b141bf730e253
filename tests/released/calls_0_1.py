"""Programs written against release 0.1.0: every method, estimand, option and member.

Nothing here may come from the package's internals, and no call may be edited to suit a
later release. A call returns what a user would look at.
"""

import inspect
import pickle
from functools import cache, partial

import numpy as np
from sklearn.linear_model import LinearRegression, LogisticRegression

import formulacausal as fc

METHODS = [
    *("unadjusted", "or", "ht", "ipw", "aipw", "ipwra", "aipw_sp", "reg", "reg2", "lik", "lik2"),
    *("kernel", "subclass", "tmle", "ctd", "sbw"),
]
ESTIMANDS = ["ATE", "ATT", "ATC", "ATO"]
SCORE = "mbsmoke ~ mage + I(mage^2) + mmarried + medu + fbaby"
OUTCOME = "bweight ~ mage + mmarried + prenatal1 + fbaby"
POOLED = "bweight ~ t*mage + mmarried + fbaby"
LOW = "lbweight ~ mage + mmarried + fbaby"
RESPONSE = "~ age + wt71 + sex + smokeintensity", "wt82_71 ~ age + wt71 + sex"
LALONDE = (
    "treat ~ age + I(age**2) + educ + black + hisp + married + nodegree + re74 + re75",
    "re78 ~ t + age + educ + black + hisp + married + nodegree + re74 + re75",
)
LOGISTIC = LogisticRegression(solver="newton-cholesky", tol=1e-10)
LINEAR = LinearRegression()


@cache
def births():
    data = fc.datasets.birthweight()
    return data.assign(
        w=1 + data["order"] / 4,
        county=np.arange(len(data)) % 120,
        p=0.35 - 0.2 * data["mmarried_"],
    )


@cache
def nhefs():
    data = fc.datasets.nhefs()
    return data.assign(w=1 + data["age"] / 50, site=np.arange(len(data)) % 90)


lalonde = cache(fc.datasets.lalonde)


def fit(outcome=OUTCOME, score=SCORE, **options):
    return fc.fit(score, outcome, births(), **options)


def mean(**options):
    return fc.mean(*RESPONSE, nhefs(), **options)


def balance(**options):
    return fc.balance(SCORE, births(), **options)


def members(thing, names):
    return {name: getattr(thing, name) for name in names.split()}


def printed(thing):
    return {
        "text": repr(thing),
        "markdown": thing.to_markdown(),
        "html": thing.to_html(),
        "notebook": thing._repr_html_(),
        "latex": thing.to_latex(),
        "float": thing.to_latex(caption="Effects", label="tab:effects"),
    }


def weighting(study):
    return members(study, "nobs propensity weights effective_size") | {"summary": study.summary()}


def estimates(result):
    return weighting(result) | members(result, "params std_errors influence")


def inference(result):
    found = members(result, "params std_errors pvalues cov")
    return found | {"conf_int": result.conf_int(), "tidy": result.tidy(level=0.9)}


def diagnostics(study):
    return weighting(study) | {
        "notes": study.notes,
        "balance": study.balance(),
        "score_check": study.score_check(),
        "joint": study.score_check().attrs["joint"],
        "coefficients": study.coefficients(),
        "printed": printed(study),
        "printed table": printed(study.balance()),
    }


def everything(result):
    found = members(result, "estimate std_error draws subgroups")
    return diagnostics(result) | estimates(result) | inference(result) | found


def distributions(result, covariate):
    return {
        "outcome": result.distribution(),
        "survival": result.distribution(at=[2, 3000], survival=True),
        "covariate": result.distribution(covariate, at=[25, 40]),
        "quantiles": result.quantiles(),
        "median": result.quantiles(0.5),
    }


def bounds(result, **options):
    found = result.sensitivity([1.2, 2], **options)
    return members(found, "table tipping_point tipping_point_limit") | {
        "weights": found.weights(1.5),
        "delta": result.bias_bounds([0, 20]).table,
        "ranges": result.bias_bounds(y1=(-5, 0), y0=(0, 10), level=0.9).table,
        "printed": [printed(found), printed(result.bias_bounds(1))],
    }


def resampled(result):
    return inference(result) | {"draws": result.draws, "summary": result.summary(0.9)}


def subgroups(result):
    groups = result.subgroups
    return inference(result) | {
        "groups": inference(groups),
        "test": groups.test,
        "balance": groups.balance(),
        "count": len(groups),
        "each": {str(value): resampled(groups[value]) for value in groups},
        "printed": printed(groups),
        "summary": result.summary(),
    }


def comparison(table):
    worked = table.tidy()["failure"] == ""
    return {
        "tidy": table.tidy(0.9).drop(columns="failure"),
        "count": len(table),
        "each": {name: table[name].params for name in table if worked[name]},
        "summary": table.summary(),
        "printed": printed(table),
    }


def maketables(result):
    keys = ("N", "estimand", "method", "ess", "smd", "se_type")
    return {
        "table": result.__maketables_coef_table__,
        "depvar": result.__maketables_depvar__,
        "statistics": {key: result.__maketables_stat__(key) for key in keys},
    }


def plots(result, covariate):
    options = {
        "balance": {"terms": 3},
        "distribution": {"of": covariate},
        "score_check": {"functions": f"~ I({covariate}^3)"},
        "sensitivity": {"Lambdas": [1, 1.5], "constraints": "~ 1"},
    }
    options |= {kind: {} for kind in ("love", "overlap", "weights", "survival", "forest")}
    return {kind: result.plot(kind, ax=None, **given) for kind, given in options.items()}


def index_score(**options):
    data = fc.datasets.liu_ma_wang(1500, setting=options.get("dim", 1), seed=3)
    ps = fc.Index(bandwidth=0.5, start=data.attrs["beta"], **options)
    result = fc.fit("T ~ x1 + x2 + x3 + x4 + x5 + x6", "Y ~ x1 + x2", data, ps=ps)
    return estimates(result) | {
        "link": result.link(),
        "coefficients": result.coefficients(),
        "plot": result.plot("link"),
    }


def simulated(name, **options):
    data = getattr(fc.datasets, name)(200, seed=1, **options)
    return {"data": data, "truth": data.attrs["truth"]}


def arguments(function):
    """How each argument can be passed, and what it is when it is not."""
    found = {}
    for at, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name != "self":
            by_position = each.kind is each.POSITIONAL_OR_KEYWORD
            found[each.name] = {"position": at} if by_position else {}
            found[each.name]["default"] = repr(each.default)
    return found


def signatures():
    entries = "fit mean balance compare Index Kernel Known Learner Likelihood Regression"
    methods = "summary conf_int tidy score_check distribution quantiles sensitivity bias_bounds"
    loaders = "lalonde birthweight nhefs qin_zhang kang_schafer tan zhang_zhang liu_ma_wang"
    functions = {
        **members(fc, f"{entries} StableWeights Subclass Trim"),
        **members(fc.Result, f"{methods} bootstrap jackknife plot to_latex"),
        **members(fc.datasets, f"{loaders} yang_ding"),
    }
    return {name: arguments(function) for name, function in functions.items()} | {
        "error": issubclass(fc.FormulaCausalError, ValueError),
        "warning": issubclass(fc.FormulaCausalWarning, UserWarning),
    }


def _options():
    """Each option of `fit` with each of its values, under several populations."""
    learners = {"ps": fc.Learner(LOGISTIC, 3, 1), "family": fc.Learner(LINEAR, folds=4)}
    settings = {
        f"{kind.__name__}{given}": {"method": kind(*given)}
        for kind in (fc.Likelihood, fc.Regression)
        for given in ((True, None, False), (False, None, False), (False, "~ mage + medu", True))
    }
    return settings | {
        **{f"ps={ps}": {"ps": ps} for ps in ("probit", "cloglog", "balance")},
        "lik, probit": {"method": "lik", "ps": "probit"},
        "ipw, balance": {"method": "ipw", "ps": "balance"},
        "Known": {"ps": fc.Known("p")},
        "learners": learners,
        "learners, pooled, clustered": learners | {"outcome": POOLED, "cluster": "county"},
        "clip": {"ps": fc.Learner(LOGISTIC, clip=0.1), "method": "tmle", "weights": "w"},
        "Kernel": {"method": fc.Kernel(0.2)},
        "Subclass": {"method": fc.Subclass(3)},
        "StableWeights": {"method": fc.StableWeights(0.05)},
        "pooled": {"outcome": POOLED},
        "bare": {"outcome": "bweight"},
        "binomial": {"outcome": LOW, "family": "binomial"},
        "poisson": {"family": "poisson"},
        "ratio": {"contrast": "ratio"},
        "odds_ratio": {"outcome": LOW, "contrast": "odds_ratio"},
        "trim": {"trim": 0.1},
        "trim, ht": {"trim": (0.08, 0.4), "method": "ht"},
        "trim, optimal": {"trim": "optimal"},
        "trim, hard": {"trim": fc.Trim(0.1, 0.45, epsilon=0)},
        "weights": {"weights": "w"},
        "cluster": {"cluster": "county"},
        "treated": {"treated": "nonsmoker"},
        "factors": {"score": "mbsmoke_ ~ ns(mage, 3) + C(prenatal)*fbaby", "missing": "raise"},
    }


def _calls():
    def add(name, look, make, **options):
        calls[name] = lambda: look(make(**options))

    calls = {"signatures": signatures}
    for method in METHODS:
        for estimand in ESTIMANDS:
            add(f"{method}, {estimand}", estimates, fit, method=method, estimand=estimand)
        add(f"{method}, mean", estimates, mean, method=method)
        add(f"{method}, balance", weighting, balance, method=method, estimand="ATT")
        design = {"weights": "w", "cluster": "county", "trim": 0.08, "outcome": POOLED}
        add(f"{method}, design", estimates, fit, method=method, **design)
    for name, options in _options().items():
        for estimand in ESTIMANDS:
            add(f"{name}, {estimand}", estimates, fit, estimand=estimand, **options)
    for name, options in {
        "balance": {"ps": "balance"},
        "probit, lik": {"ps": "probit", "method": "lik"},
        "learners": {"ps": fc.Learner(LOGISTIC), "family": fc.Learner(LINEAR)},
        "trim": {"trim": (0.9, 0.98)},
        "trim, optimal": {"trim": "optimal"},
    }.items():
        add(f"{name}, mean", estimates, mean, **options)

    results = {
        **{estimand: (partial(fit, estimand=estimand), "mage") for estimand in ESTIMANDS},
        "design": (partial(fit, POOLED, weights="w", cluster="county", trim=0.08), "mage"),
        "ratio": (partial(fit, contrast="ratio", estimand="ATT"), "mage"),
        "aipw": (partial(fit, method="aipw"), "mage"),
        "mean": (mean, "age"),
        "mean, design": (partial(mean, weights="w", cluster="site"), "age"),
    }
    for name, (make, covariate) in results.items():
        add(f"members, {name}", everything, make)
        add(f"distributions, {name}", partial(distributions, covariate=covariate), make)
        add(f"bounds, {name}", bounds, make)
        add(f"bootstrap, {name}", lambda r: resampled(r.bootstrap(40, 1, 1)), make)
        add(f"jackknife, {name}", lambda r: resampled(r.jackknife(5)), make)
        add(f"maketables, {name}", maketables, make)
    for name in ("ATT", "mean"):
        add(f"plots, {name}", partial(plots, covariate=results[name][1]), results[name][0])
    add("constraints", partial(bounds, constraints="~ mage", level=0.9), fit)
    add("test functions", lambda result: result.score_check("~ fage + I(medu^2)"), fit)
    add("pickle", lambda result: estimates(pickle.loads(pickle.dumps(result))), fit)

    for name, make in {
        "plain": partial(fit, by="mmarried"),
        "design": partial(fit, by="fbaby", weights="w", cluster="county", contrast="ratio"),
        "mean": partial(mean, by="sex"),
    }.items():
        add(f"subgroups, {name}", subgroups, make)
        add(f"subgroups, {name}, bootstrap", lambda r: subgroups(r.bootstrap(40, seed=2)), make)
        add(f"subgroups, {name}, jackknife", lambda r: subgroups(r.jackknife(most=3)), make)
        add(f"subgroups, {name}, plot", lambda result: result.subgroups.plot(), make)
    for estimand in ESTIMANDS:
        add(f"balance, {estimand}", diagnostics, balance, estimand=estimand)
    add("balance, on", diagnostics, balance, method=fc.Likelihood(on="~ mage"), by="mmarried")
    add("balance, design", diagnostics, balance, weights="w", cluster="county", trim=0.1)
    add("balance, learner", weighting, balance, ps=fc.Learner(LOGISTIC))

    def compare(**options):
        return fc.compare(SCORE, OUTCOME, data=births(), **options)

    add("compare", comparison, compare)
    add("compare, list", comparison, compare, methods=["ctd", "sbw", "lik"], estimand="ATT")
    add("compare, dict", comparison, compare, methods={"mine": fc.Likelihood(on="~ fage")})
    add("compare, plot", lambda table: table.plot(), compare, methods=["ipw"], by="fbaby")
    add("compare, fits", comparison, lambda: fc.compare(fit(), fit(trim=0.1), mean()))
    add("compare, named fits", comparison, lambda: fc.compare({"all": fit(), "low": fit(LOW)}))

    for estimand in ESTIMANDS:
        add(f"lalonde, {estimand}", estimates, lambda e=estimand: _lalonde(estimand=e))
    add("lalonde, experiment", everything, lambda: fc.fit(*LALONDE, lalonde("experiment")))
    add("incomplete rows", everything, lambda: fc.fit("qsmk ~ age + sbp", "wt82_71 ~ age", nhefs()))
    add("marked rows", estimates, lambda: fc.mean("qsmk ~ age", "wt82_71 ~ age", nhefs()))
    add("arrays", estimates, lambda: fit(weights=births()["w"], cluster=births()["county"].values))
    add("index, search", estimates, fit, ps="index")
    calls["index, one"] = index_score
    calls["index, two"] = partial(index_score, dim=2)
    calls["index, local"] = partial(index_score, efficient=False)
    calls["index, posited"] = partial(index_score, efficient=False, link=np.sin)
    for name in ("birthweight", "nhefs", "lalonde"):
        calls[f"data, {name}"] = lambda name=name: getattr(fc.datasets, name)().describe().T["mean"]
    for name, options in {
        "qin_zhang": {"outcome": "quadratic", "selection": 0.5},
        "kang_schafer": {"interaction": True},
        "tan": {"outcome": "EXPN"},
        "zhang_zhang": {},
        "liu_ma_wang": {"setting": 2},
        "yang_ding": {"score": "P2", "outcome": "O2"},
    }.items():
        calls[f"data, {name}"] = partial(simulated, name, **options)
    return calls


def _lalonde(**options):
    return fc.fit(*LALONDE, lalonde(), **options)


CALLS = _calls()
