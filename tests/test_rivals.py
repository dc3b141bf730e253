"""Subclassification, TMLE, CTD, stable weights and learners."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize
from scipy.special import expit, logit
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer, StandardScaler
from sklearn.tree import DecisionTreeClassifier

import formulacausal as fc
from tests.support import OUTCOME, SCORE, assert_same, refuses, simulate, words

NHEFS = "sex + race + age + smokeintensity + smokeyrs + wt71"
LOGISTIC = fc.Learner(LogisticRegression(solver="newton-cholesky", tol=1e-10))


@pytest.fixture(scope="module")
def nhefs():
    return fc.datasets.nhefs().dropna(subset="wt82_71")


def outcome_design(data):
    return np.column_stack([np.ones(len(data)), data["age"], data["x"], data["x"] ** 2])


@pytest.mark.parametrize("classes", [5, 8])
def test_subclasses_are_quantiles_of_the_score(data, classes):
    fit = fc.fit(SCORE, "Y", data, method=fc.Subclass(classes))
    cells = (
        data.groupby([pd.qcut(fit.propensity, classes, labels=False), "T"])["Y"].mean().unstack()
    )
    assert fit.estimate == approx((cells[1] - cells[0]).mean())


def test_a_subclass_without_an_arm(lalonde):
    with refuses("Subclass 1 of 5 has no treated rows.*fewer subclasses"):
        fc.fit("treat ~ age + re74 + re75 + black", "re78", lalonde, method="subclass")


@pytest.mark.parametrize("estimand", ["ATE", "ATT", "ATC"])
def test_tmle_solves_its_efficient_score_equation(data, estimand):
    fit = fc.fit(SCORE, OUTCOME, data, method="tmle", estimand=estimand)
    p, t, x = fit.propensity, data["T"], outcome_design(data)
    y = (data["Y"] - data["Y"].min()) / np.ptp(data["Y"])
    tilt, target = {"ATE": (1, 1 + 0 * t), "ATT": (p, t), "ATC": (1 - p, 1 - t)}[estimand]
    for arm, chance, mu in ((t, p, fit.params.iloc[1]), (1 - t, 1 - p, fit.params.iloc[2])):
        first = np.clip(
            x @ np.linalg.lstsq(x[arm == 1], y[arm == 1], rcond=None)[0], 5e-4, 1 - 5e-4
        )
        mu, clever = (mu - data["Y"].min()) / np.ptp(data["Y"]), tilt / chance

        def targeted(epsilon, first=first, clever=clever):
            return expit(logit(first) + epsilon * clever)

        # The fluctuation that gives the estimate must also zero the efficient score.
        m = targeted(
            optimize.brentq(
                lambda e, mu=mu: np.average(targeted(e), weights=target) - mu, -1, 1, xtol=1e-14
            )
        )
        assert (arm * clever * (y - m) + target * (m - mu)).mean() == approx(0, abs=1e-10)


@pytest.mark.parametrize(
    ("outcome", "family", "effect", "se"),
    # zEpid 0.9.1, from benchmarks/peer_values.py. Its errors leave out the two fits.
    [
        ("wt82_71", "gaussian", 3.3859761337, 0.4979244),
        ("death", "binomial", 0.0093652944, 0.0203766),
    ],
)
def test_tmle_agrees_with_zepid(nhefs, outcome, family, effect, se):
    fit = fc.fit(f"qsmk ~ {NHEFS}", f"{outcome} ~ t + {NHEFS}", nhefs, method="tmle", family=family)
    assert fit.estimate == approx(effect, rel=1e-5)
    assert fit.std_error == approx(se, rel=0.03)


def test_ctd_solves_equation_2_2(data):
    fit = fc.mean(SCORE, OUTCOME, data, method="ctd")
    p, t, y, x = fit.propensity.to_numpy(), data["T"], data["Y"], outcome_design(data)
    z = np.hstack([x, p[:, None] * np.column_stack([np.ones(len(data)), data[["age", "x", "z"]]])])
    root = np.sqrt(t * (1 - p) / p**2).to_numpy()
    m = x @ np.linalg.lstsq(z * root[:, None], y * root, rcond=None)[0][:4]
    assert fit.estimate == approx((t * y / p - (t - p) / p * m).mean())


@pytest.mark.parametrize("tolerance", [0, 0.001, 0.1, 0.5, 5])
def test_stable_weights_solve_the_primal_problem(tolerance):
    data = fc.datasets.kang_schafer(160, seed=2)
    fit = fc.fit(
        "T ~ z1 + z2 + z3 + z4", "Y", data, estimand="ATT", method=fc.StableWeights(tolerance)
    )
    treated, control = (data.query(f"T == {t}").filter(regex="^z") for t in (1, 0))
    x = ((control - treated.mean()) / treated.std(ddof=0)).to_numpy() / len(control)
    constraints = [
        {"type": "eq", "fun": lambda a: a.mean() - 1},
        {"type": "ineq", "fun": lambda a: np.r_[tolerance - a @ x, tolerance + a @ x]},
    ]
    want = optimize.minimize(
        lambda a: a @ a / len(a),
        np.ones(len(x)),
        bounds=[(0, None)] * len(x),
        constraints=constraints,
        options={"ftol": 1e-13, "maxiter": 500},
    ).x
    weights = fit.weights[control.index]
    np.testing.assert_allclose(weights / weights.mean(), want, atol=1e-3)
    assert (weights.min() == 0) == (tolerance <= 0.1)
    assert fit.params.iloc[2] == approx(np.average(data["Y"][control.index], weights=weights))


@pytest.mark.parametrize("estimand", ["ATE", "ATT", "ATC"])
def test_stable_weights_keep_their_tolerance(data, estimand):
    table = fc.balance(
        SCORE, data, estimand=estimand, method=fc.StableWeights(0.02), weights="w"
    ).balance()
    assert table["smd_after"].abs().max() == approx(0.02)


def test_stable_weights_on_lalonde(lalonde):
    check = fc.balance("treat ~ .", lalonde.drop(columns="re78"), estimand="ATT", method="sbw")
    assert check.balance()["smd_after"].abs().max() == approx(0.001)
    assert check.weights.min() == 0


@pytest.mark.parametrize(
    ("estimand", "effect", "se"),
    # DoubleML 0.11.4 on the same folds, from benchmarks/peer_values.py
    [("ATE", 3.4195653786, 0.5151924292), ("ATT", 3.3434461782, 0.4776887527)],
)
def test_aipw_with_learners_agrees_with_doubleml(nhefs, estimand, effect, se):
    fit = fc.fit(
        f"qsmk ~ {NHEFS}",
        f"wt82_71 ~ {NHEFS}",
        nhefs,
        method="aipw",
        estimand=estimand,
        ps=LOGISTIC,
        family=fc.Learner(LinearRegression()),
    )
    assert (fit.estimate, fit.std_error) == approx((effect, se), rel=1e-7)
    assert "cross-fitted predictions as fixed" in words(fit)


def test_flexible_learners_remove_the_bias_that_linear_models_leave():
    splines = SplineTransformer(n_knots=6, knots="quantile")
    flexible = {
        "ps": fc.Learner(make_pipeline(splines, LogisticRegression())),
        "family": fc.Learner(make_pipeline(splines, LinearRegression())),
    }
    linear, rows = [], []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        a, b = rng.uniform(-2, 2, (2, 1000))
        t = rng.random(1000) < expit(0.7 * a**2 - 1 + np.sin(2.5 * b))
        data = {"T": t, "a": a, "b": b, "Y": t + a**2 + 2 * np.sin(2.5 * b) + rng.normal(size=1000)}
        linear.append(fc.fit("T ~ a + b", "Y ~ a + b", data).estimate)
        rows.append(
            fc.compare(
                "T ~ a + b", "Y ~ a + b", data, methods=["aipw", "tmle", "reg2", "lik2"], **flexible
            ).tidy()
        )
    results = (
        pd.concat(rows).assign(covers=lambda r: (r["lower"] < 1) & (r["upper"] > 1)).groupby("fit")
    )
    assert np.mean(linear) - 1 > 1
    assert (results["estimate"].mean() - 1).abs().max() < 0.05
    assert results["covers"].mean().min() >= 0.85


class Spy(RegressorMixin, BaseEstimator):
    """Column 0 is the cluster and column 1 the weight."""

    fits = 0

    def fit(self, x, y, sample_weight):
        Spy.fits += 1
        np.testing.assert_allclose(sample_weight, x[:, 1] / simulate()["w"].mean())
        self.seen_, self.mean_ = set(x[:, 0]), y.mean()
        return self

    def predict(self, x):
        assert not self.seen_ & set(x[:, 0])
        return np.full(len(x), self.mean_)


@pytest.mark.parametrize(("outcome", "fits"), [("Y ~ school + w", 8), ("Y ~ school + w + t", 4)])
def test_clusters_stay_in_one_fold_and_weights_are_passed_on(data, outcome, fits):
    Spy.fits = 0
    table = fc.compare(
        SCORE,
        outcome,
        data,
        methods=["aipw", "lik2"],
        family=fc.Learner(make_pipeline(Spy()), folds=4),
        cluster="school",
        weights="w",
    )
    table["lik2"].quantiles()
    assert Spy.fits == fits  # once, for both methods and for what follows


def test_a_seed_fixes_the_result_and_the_estimator_is_not_touched(data):
    forest = RandomForestClassifier(10, min_samples_leaf=20)
    fits = [
        fc.fit(
            SCORE,
            "event ~ t + x",
            data,
            ps=fc.Learner(forest, seed=seed),
            family=fc.Learner(forest),
        )
        for seed in (0, 0, 1)
    ]
    assert_same(fits[0], fits[1])
    assert fits[0].estimate != fits[2].estimate
    assert forest.random_state is None
    assert not hasattr(forest, "estimators_")


def test_the_bootstrap_refits_a_learner(data):
    fit = fc.fit(
        SCORE,
        OUTCOME,
        data,
        ps=fc.Learner(make_pipeline(StandardScaler(), LogisticRegression()), 2),
        method="aipw",
    )
    assert fit.bootstrap(40, seed=0).std_error == approx(fit.std_error, rel=0.4)


@pytest.mark.parametrize("method", ["aipw", "tmle", "reg2", "lik2"])
@pytest.mark.parametrize("estimand", ["ATE", "ATT"])
def test_scores_of_exactly_0_or_1(data, method, estimand):
    neighbours, options = KNeighborsClassifier(4), {"method": method, "estimand": estimand}
    with refuses(r"exactly 0 or 1 in \d+ rows.*trim=.*clip="):
        fc.fit(SCORE, OUTCOME, data, ps=fc.Learner(neighbours), **options)
    trimmed = fc.fit(SCORE, OUTCOME, data, ps=fc.Learner(neighbours), trim=0.05, **options)
    assert abs(trimmed.estimate - 1) < 3 * trimmed.std_error < 1.5
    clipped = fc.fit(SCORE, OUTCOME, data, ps=fc.Learner(neighbours, clip=0.2), **options)
    assert f"{clipped.propensity.isin([0.2, 0.8]).sum()} scores clipped to [0.2, 0.8]" in words(
        clipped
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ps": LOGISTIC, "method": "ipw"}, "nearest.*'aipw'"),
        ({"family": fc.Learner(LinearRegression()), "method": "lik"}, "nearest.*'lik2'"),
        ({"ps": fc.Learner(LinearRegression())}, "predict_proba"),
        ({"ps": fc.Learner(KNeighborsClassifier()), "weights": "w"}, "takes sample_weight"),
        ({"family": fc.Learner(DecisionTreeClassifier())}, "suits this response"),
        ({"ps": LOGISTIC, "cluster": "region"}, "fewer folds"),
    ],
)
def test_what_a_learner_refuses(data, options, message):
    with refuses(message):
        fc.fit(SCORE, OUTCOME, data, **options)
