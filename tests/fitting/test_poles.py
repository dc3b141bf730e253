"""A row that absorbs the calibration: its noise is counted, and the user is told."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import formulacausal as fc
from tests.support import warns, words

ABSORBS = "gets? extreme weight from the calibration"


@pytest.fixture(scope="module")
def curved():
    """The log odds are quadratic in a, and the outcome is linear with noise of variance 1."""
    rng, n = np.random.default_rng(1), 60_000
    a = rng.normal(size=n)
    d = rng.random(n) < expit(a + 0.8 * a**2 - 1)
    return pd.DataFrame({"a": a, "d": 1 * d, "y": a + rng.normal(size=n), "u": rng.random(n)})


def fit(data, score="d ~ a", **options):
    with warns(ABSORBS):
        return fc.fit(score, "y ~ a", data, **options)


def given_the_weights(result, arms):
    """With the outcome model right, the estimate's error is the weighted mean of the noise."""
    shares = (result.weights[rows] / result.weights[rows].sum() for rows in arms)
    return np.sqrt(sum(each @ each for each in shares))


@pytest.mark.parametrize(
    "options",
    [{}, {"score": "I(1 - d) ~ a"}, {"estimand": "ATT"}, {"estimand": "ATT", "method": "el"}],
    ids=str,
)
def test_the_default_error_is_the_true_one_where_the_sandwich_is_far_short(curved, options):
    default, plain = (fit(curved, se=se, **options) for se in ("auto", "sandwich"))
    true = given_the_weights(default, [curved["d"] == 1, curved["d"] == 0])
    assert plain.std_error < 0.45 * true
    assert default.std_error == pytest.approx(true, rel=0.35)
    assert default.estimate == plain.estimate
    assert 8 < default.df < 60
    pd.testing.assert_series_equal(default.influence, plain.influence)


def test_the_warning_names_the_cause_and_a_remedy_that_works(curved):
    result = fit(curved)
    assert 'method="aipw"' in result.notes[0]
    assert "one control gets extreme weight from the calibration" in words(result)
    assert "balance is good" not in words(result)
    assert "next largest weights" in result.describe()
    assert fc.fit("d ~ a", "y ~ a", curved, method="aipw").std_error < result.std_error / 2


def test_the_sandwich_and_the_bootstrap_say_that_they_are_short(curved):
    assert "These intervals are too short" in fit(curved, se="sandwich").notes[0]
    result = fit(curved.iloc[:20_000])
    with warns("These intervals are too short"):
        result.bootstrap(5, seed=0)


def test_a_right_score_has_no_pole(curved):
    formulas = "d ~ a + I(a^2)", "y ~ a"
    data = curved.query("abs(a) < 1.5")
    assert fc.fit(*formulas, data).std_error == fc.fit(*formulas, data, se="sandwich").std_error


def test_every_member_counts_the_same_noise(curved):
    result = fit(curved)
    limits = result.bias_bounds(0).table[["effect_lower_limit", "effect_upper_limit"]]
    np.testing.assert_allclose(limits.iloc[0], result.conf_int().iloc[0])
    assert result.effect_by("~ 1")["std_error"].item() == pytest.approx(result.std_error, rel=0.02)
    assert result.jackknife(3).std_error == pytest.approx(result.std_error, rel=0.05)
    for member in (result.quantiles, result.distribution):
        with warns("not the rest of the distribution"):
            member()


def test_a_mean_has_the_error_of_its_arm(curved):
    with warns(ABSORBS):
        mean = fc.mean("~ a", "y ~ a", curved.assign(y=curved["y"].where(curved["d"] == 0)))
    assert mean.std_error == pytest.approx(fit(curved).std_errors["control mean"], rel=1e-3)


def test_two_periods_and_full_compliance_have_the_error_of_a_fit(curved):
    own = fit(curved, estimand="ATT", method=fc.Likelihood(own_mean=True))
    long = pd.concat([curved.assign(time=1, y=0.0), curved.assign(time=2)]).reset_index()
    with warns(ABSORBS):
        did = fc.did("I(2 * d) ~ a", "y ~ a", long, unit="index", time="time")
    with warns(ABSORBS):
        late = fc.late("d ~ a", "took ~ a", "y ~ a", curved.assign(took=curved["d"]))
    assert did.std_error == pytest.approx(own.std_error)
    assert late.std_error == pytest.approx(fit(curved).std_error)


def test_a_cluster_of_equal_rows_counts_as_one_row(curved):
    some = curved.iloc[:30_000]
    thrice = pd.concat([some] * 3).reset_index()
    assert fit(thrice, cluster="index").std_error == pytest.approx(fit(some).std_error, rel=1e-3)


def test_it_is_counted_with_a_hundred_clusters(curved):
    clustered = fit(curved, cluster=curved.index % 100)
    assert clustered.std_error == pytest.approx(fit(curved).std_error, rel=0.25)
