"""The likelihood estimator's positive weights."""

import pytest

import formulacausal as fc
from tests.support import ESTIMANDS, LALONDE, refuses


@pytest.mark.parametrize("method", ["lik", "lik2", fc.Likelihood(calibrated=False)])
@pytest.mark.parametrize("estimand", ESTIMANDS)
def test_likelihood_estimates_stay_in_range(method, estimand):
    for seed in range(8):
        data = fc.datasets.kang_schafer(200, seed=seed)
        data["Y"] = (data["Y"] > 260).astype(float)
        fit = fc.fit("T ~ x1 + x2 + x3 + x4", "Y ~ x1 + x2", data, method=method, estimand=estimand)
        assert fit.weights.min() > 0
        assert fit.params.iloc[1:].between(0, 1).all()


def test_weights_that_collapse_on_one_row(lalonde):
    with refuses(r"did not converge.*82% of a group's weight on one row.*Try"):
        fc.fit(LALONDE[0], LALONDE[1].replace("t + ", "", 1), lalonde)
