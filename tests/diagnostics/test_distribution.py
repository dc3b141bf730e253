"""Weighted distributions and quantile effects."""

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import OUTCOME, SCORE, refuses, warns


@pytest.mark.parametrize("estimand", ["ATE", "ATT"])
def test_a_distribution_is_the_mean_of_an_indicator(data, estimand):
    options = {
        "method": fc.Likelihood(on="~ x"),
        "estimand": estimand,
        "weights": "w",
        "cluster": "school",
    }
    fit = fc.fit(SCORE, "Y", data, **options)
    for survival, term in ((False, "I(Y <= 5.5)"), (True, "I(Y > 5.5)")):
        row, want = (
            fit.distribution(at=[5.5], survival=survival).iloc[0],
            fc.fit(SCORE, term, data, **options),
        )
        assert row[["effect", "treated", "control"]].tolist() == approx(want.params.tolist())
        assert row[["std_error", "treated_se", "control_se"]].tolist() == approx(
            want.std_errors.tolist()
        )


def test_a_discrete_distribution_has_the_estimate_as_its_mean(data):
    fit = fc.fit(SCORE, "count ~ x", data)
    table = fit.distribution()
    masses = np.diff(table[["treated", "control"]], axis=0, prepend=0)
    assert (masses >= 0).all()
    assert table.index.to_numpy() @ masses == approx(fit.params.iloc[1:].to_numpy())


def test_the_distribution_of_a_covariate(data):
    fit = fc.fit(SCORE, "Y", data, method=fc.Likelihood(on="~ z"))
    assert fit.distribution("z").loc[0, ["treated", "control"]].tolist() == approx(
        [1 - data["z"].mean()] * 2
    )
    assert fit.distribution("age")["effect"].abs().max() == approx(
        fit.balance().loc["age", "ks_after"]
    )
    assert len(fit.distribution("log(w)")) == 50
    with refuses(r"I\(region == "):
        fit.distribution("region")


@pytest.mark.parametrize("method", ["reg", "reg2", "or"])
@pytest.mark.parametrize("call", ["distribution", "quantiles", "sensitivity"])
def test_weights_that_can_be_negative_are_refused(data, method, call):
    with refuses(f'{"weights no rows" if method == "or" else "can be negative"}.*method="lik2"'):
        getattr(fc.fit(SCORE, OUTCOME, data, method=method), call)()


def test_an_estimate_that_is_no_weighted_mean_says_so(data):
    with warns("use only the method's weights"):
        table = fc.fit(SCORE, OUTCOME, data, method="aipw").quantiles()
    np.testing.assert_allclose(table, fc.fit(SCORE, OUTCOME, data, method="ipw").quantiles())


def test_unweighted_quantiles_are_numpys(data):
    levels = [0.1, 0.5, 0.75]
    table = fc.fit(SCORE, "Y", data, method="unadjusted").quantiles(levels)
    assert (
        table["treated"].tolist()
        == np.quantile(data["Y"][data["T"] == 1], levels, method="inverted_cdf").tolist()
    )
    with refuses("between 0 and 1"):
        fc.fit(SCORE, "Y", data).quantiles([50])
    with warns("quantiles 0.001, 0.999 the outcome is tied or at the end of its observed range"):
        fc.fit(SCORE, "Y", data).quantiles([0.001, 0.5, 0.999])
    with warns("outcome is tied"):
        fc.fit(SCORE, "event", data).quantiles([0.1])
