"""Repeated cross-fitting."""

import pickle

import numpy as np
import pytest
from pytest import approx
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.tree import DecisionTreeRegressor

import formulacausal as fc
from tests.support import OUTCOME, SCORE, assert_same, refuses, words


def learners(seed=0, repeats=1):
    return {
        "ps": fc.Learner(LogisticRegression(), 2, seed, repeats=repeats),
        "family": fc.Learner(LinearRegression(), 2, seed, repeats=repeats),
    }


@pytest.mark.parametrize("options", [{}, {"method": "aipw", "estimand": "ATT", "trim": 0.3}])
def test_it_is_the_mean_of_the_splits_and_adds_their_variance(data, options):
    seeds = [7, *(int(np.random.SeedSequence([7, j]).generate_state(1)[0]) for j in (1, 2))]
    options |= {"se": "sandwich"}
    each = [fc.fit(SCORE, OUTCOME, data, **learners(seed), **options) for seed in seeds]
    fit = fc.fit(SCORE, OUTCOME, data, **learners(7, 3), **options)
    for member in ("params", "propensity", "influence"):
        want = np.mean([getattr(one, member) for one in each], axis=0)
        np.testing.assert_allclose(getattr(fit, member), want, atol=1e-10)
    between = np.var([one.estimate for one in each])
    assert fit.std_error**2 == approx(fit.influence @ fit.influence + between)
    assert "2 folds, 3 times" in words(fit)
    assert "the variation from the random split into folds" in words(each[0])


def test_the_seed_then_matters_less(data):
    def spread(repeats):
        tree = DecisionTreeRegressor(min_samples_leaf=5)
        families = (fc.Learner(tree, 2, seed, repeats=repeats) for seed in range(10))
        return np.std(
            [fc.fit(SCORE, OUTCOME, data, method="aipw", family=f).estimate for f in families]
        )

    assert spread(9) < 0.6 * spread(1)


def test_it_works_with_the_other_members(data):
    options = learners(repeats=2) | {"cluster": "school", "weights": "w", "by": "z", "trim": 0.25}
    fit = pickle.loads(pickle.dumps(fc.fit(SCORE, "count ~ x", data, **options)))
    assert_same(
        fc.compare(SCORE, "count ~ x", data, methods=["aipw", "lik2"], **options)["lik2"], fit
    )
    limits = fit.sensitivity(1).table.filter(regex="effect.*limit").iloc[0]
    assert limits.tolist() == approx(fit.conf_int().iloc[0].tolist())
    shares = fit.distribution()["treated"]
    assert shares.index.to_numpy() @ np.diff(shares, prepend=0) == approx(fit.params.iloc[1])
    assert fit.bootstrap(10, seed=0).std_error == approx(fit.std_error, rel=0.7)
    with refuses("repeats= takes 1 or more"):
        fc.Learner(LinearRegression(), repeats=0)
