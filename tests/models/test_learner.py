"""Cross-fitted scikit-learn models."""

import numpy as np
import pytest
from pytest import approx
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

import formulacausal as fc
from tests.support import OUTCOME, SCORE, assert_same, refuses, simulate, words

LOGISTIC = fc.Learner(LogisticRegression(solver="newton-cholesky", tol=1e-10))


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
