"""se="auto": when it corrects, and by how much."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats

import formulacausal as fc
from formulacausal.results.base import study_of
from tests.simulated.cells import HARD, base, clustered
from tests.support import (
    BIRTHS,
    LALONDE,
    OUTCOME,
    SCORE,
    assert_same,
    every_pair,
    needs_shared,
    refuses,
    shared,
    warns,
    words,
)


def assert_uncorrected(*model, **options):
    auto, plain = (fc.fit(*model, se=se, **options) for se in ("auto", "sandwich"))
    assert auto.df == np.inf
    assert auto.tidy().equals(plain.tidy())
    assert str(auto) == str(plain)


def test_an_adequate_sandwich_is_left_alone(births, lalonde):
    assert_uncorrected(*LALONDE, lalonde, estimand="ATT")
    for estimand in ("ATE", "ATT", "ATC", "ATO"):
        assert_uncorrected(f"mbsmoke ~ {BIRTHS}", f"bweight ~ {BIRTHS}", births, estimand=estimand)


@needs_shared
@pytest.mark.parametrize("estimand", ["ATE", "ATT"])
def test_and_so_it_is_on_the_rhc_data(estimand):
    data = shared("rhc.csv.gz")
    terms = " + ".join(f"`{name}`" for name in data.columns[4:])
    assert_uncorrected(
        f"rhc ~ {terms}", f"surv30 ~ {terms}", data, family="binomial", estimand=estimand
    )


def two_groups(treated, controls):
    y = np.resize([-1.0, 1.0], treated + controls) + np.linspace(0, 0.01, treated + controls)
    return pd.DataFrame({"T": np.arange(len(y)) < treated, "Y": y})


def test_without_covariates_it_is_the_two_sample_t_test():
    data = two_groups(12, 12)
    fit, want = fc.fit("T ~ 1", "Y", data), stats.ttest_ind(data["Y"][:12], data["Y"][12:])
    assert (fit.tidy()["z"].iloc[0], fit.df, fit.pvalues.iloc[0]) == approx(
        (want.statistic, 22, want.pvalue)
    )
    assert fit.conf_int(0.9).iloc[0].tolist() == approx(list(want.confidence_interval(0.9)))
    one = stats.ttest_1samp(data["Y"][:12], 0).confidence_interval()
    assert fit.conf_int().iloc[1].tolist() == approx(list(one))


def test_with_unequal_arms_its_error_is_hc2():
    data = two_groups(16, 40).assign(Y=np.random.default_rng(0).normal(size=56))
    want = smf.ols("Y ~ T", data).fit(cov_type="HC2")
    assert fc.fit("T ~ 1", "Y", data).std_error == approx(want.bse.iloc[1])


def test_with_equal_clusters_it_is_the_t_test_of_their_means():
    means = two_groups(7, 7)
    data = means.loc[means.index.repeat(10)].reset_index(names="id")
    data["Y"] += np.resize([-3, 3], len(data))
    fit = fc.fit("T ~ 1", "Y", data, cluster="id")
    want = stats.ttest_ind(means["Y"][:7], means["Y"][7:])
    assert (fit.df, fit.pvalues.iloc[0]) == approx((12, want.pvalue))


@every_pair
def test_it_serves_every_method_and_changes_no_estimate(method, estimand):
    drawn = base(
        0,
        70,
        2,
        slope=0.2,
        method=fc.Subclass(2) if method == "subclass" else method,
        estimand=estimand,
    )
    auto, plain = drawn.fit(), drawn.fit(se="sandwich")
    assert auto.params.equals(plain.params)
    assert plain.std_error < auto.std_error
    if auto.std_error > 1.6 * plain.std_error:  # so large a step must have the jackknife's backing
        assert auto.std_error < drawn.fit(se="jackknife").std_error
    assert 5 <= auto.df < 70
    lower, upper = auto.conf_int(1 - auto.pvalues.iloc[0]).iloc[0]
    assert [lower, upper] == approx(sorted([0, 2 * auto.estimate]), abs=1e-6)


@pytest.mark.parametrize(
    ("cell", "reason"),
    [
        (
            "20 treated of 500, p = 5",
            "t interval on 5.0 df, since one row has 17.7% of its group's",
        ),
        ("n = 200, p = 20", "rows for 21 columns"),
        ("15 clusters", "one cluster has"),
        ("80 treated of 2,000, a 2% risk", "score interval, since the treated rows have 1 outcome"),
    ],
)
def test_the_summary_says_what_and_why_and_gives_the_plain_sandwich(cell, reason):
    drawn = HARD[cell](1)
    fit = pickle.loads(pickle.dumps(drawn.fit()))
    assert reason in words(fit)
    plain = words(fit).split("the uncorrected sandwich gives ")[1].split(",")[0]
    parts = fit.influence.groupby(drawn.data.get("id", drawn.data.index)).sum()
    factor = 15 / 14 if "id" in drawn.data else 1
    assert float(plain) == approx(np.sqrt(factor * parts @ parts), rel=5e-3)
    assert "Std. errors corrected" in words(fc.compare(fit))


def test_a_target_arm_is_not_inflated_by_a_model_that_it_does_not_need():
    drawn = base(1, 500, 5, a=-3.2, slope=0)
    att, ate = (
        drawn.fit(estimand=e).std_error / drawn.fit(estimand=e, se="sandwich").std_error
        for e in ("ATT", "ATE")
    )
    assert 1 < att < 1.1 < 1.3 < ate


def test_a_clusters_own_fixed_effect_is_no_leverage():
    drawn = clustered(0, 15, "within", outcome="t + {} + C(id)")
    with warns("only 15 clusters"):
        plain = drawn.fit(se="sandwich")
    assert 1 <= drawn.fit().std_error / plain.std_error < 1.15


def test_what_follows_a_fit_has_its_inference():
    drawn = base(0, 150, 3, a=-1, method=fc.Likelihood(on="~ x0 + x1"))
    fit, plain = drawn.fit(), drawn.fit(se="sandwich")
    interval = fit.conf_int().iloc[0].tolist()
    for bounds in (fit.sensitivity(1), fit.bias_bounds(0)):
        assert bounds.table.filter(regex="effect.*limit").iloc[0].tolist() == approx(interval)
    for value in (-1.5, 0.5):  # few events, and many
        row = fit.distribution(at=[value], level=0.9).iloc[0]
        want = drawn._replace(outcome=f"I(Y <= {value})").fit().tidy(0.9)
        assert row[["std_error", "lower", "upper"]].tolist() == approx(
            want.iloc[0][["std_error", "lower", "upper"]].tolist()
        )
    ours, theirs = (each.quantiles(0.5).iloc[0] for each in (fit, plain))
    assert ours["upper"] - ours["effect"] > 1.97 * ours["std_error"]
    assert theirs["upper"] - theirs["effect"] == approx(1.959964 * theirs["std_error"])


def test_subgroups_are_corrected_as_on_their_own_and_tested_as_welch_would(data):
    fit = fc.fit(SCORE, OUTCOME, data.head(200), by="z")
    groups, alone = (
        fit.subgroups,
        [fc.fit(SCORE, OUTCOME, rows) for _, rows in data.head(200).groupby("z")],
    )
    for value, want in enumerate(alone):
        assert_same(groups[value], want, rtol=1e-6)
        assert groups.conf_int().loc[value].tolist() == approx(want.conf_int().iloc[0].tolist())
    v, df = groups.std_errors**2, [each.df for each in alone]
    t = groups.params.diff().iloc[1] / np.sqrt(v.sum())
    assert groups.test.pvalue == approx(2 * stats.t.sf(abs(t), v.sum() ** 2 / (v**2 / df).sum()))
    assert "in 2 of the 2 subgroups" in words(fit)


@pytest.mark.slow
@pytest.mark.parametrize("shrink", [1e-4, 1e-6])
@pytest.mark.parametrize("method", ["lik2", "reg2"])
def test_a_flat_fitted_outcome_does_not_make_the_error_spike(shrink, method):
    drawn = base(0, 1000, 3, method=method)
    data = drawn.data.copy()
    model = smf.ols(drawn.outcome, data[data["T"] == 1]).fit()
    data["Y"] -= data["T"] * (1 - shrink) * (model.predict(data) - model.params["Intercept"])
    flat = drawn._replace(data=data)
    with warns("too long, since a fitted outcome is almost constant"):
        plain = flat.fit(se="sandwich")
    fit = flat.fit()
    assert plain.std_error > 2 * fit.std_error
    assert fit.std_error == approx(fit.bootstrap(200, seed=0).std_error, rel=0.15)
    assert "almost constant" in words(fit)


def test_a_skewed_outcome_is_corrected_for_even_when_the_small_arm_lacks_the_tail():
    drawn = HARD["a lognormal outcome, sigma 1.5"](0)
    data = drawn.data.query("T == 0 or Y < 5")
    assert "skew" in study_of(drawn._replace(data=data).fit()).inference.signs


def test_skew_is_a_warning_only_where_the_arms_are_unequal_and_one_is_small():
    with warns("probably too short, since the outcome has a skewness"):
        base(1, 2000, 2, a=-4.3, noise="lognormal").fit()
    assert "probably too short" not in words(base(0, 200, 2, noise="lognormal").fit())


def test_an_unknown_kind_of_error_is_refused(data):
    with refuses("se='HC3' is not understood.*'auto', 'sandwich', 'jackknife'"):
        fc.fit(SCORE, OUTCOME, data, se="HC3")


def test_subgroups_that_share_their_clusters_are_tested_as_hotelling_would():
    rng = np.random.default_rng(0)
    ids, groups = np.arange(480) // 40, np.arange(480) % 4
    t = np.arange(480) // 4 % 2
    y = t * (5 * rng.normal(size=12))[ids] + rng.normal(size=480)  # the effects are much alike
    found = fc.fit("T ~ 1", "Y", {"T": t, "Y": y}, cluster=ids, by=groups).subgroups
    df = np.mean([found[value].df for value in found])
    want = stats.f.sf(found.test.statistic * (df - 2) / (3 * df), 3, df - 2)
    assert found.test.pvalue == approx(want, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{}, {"estimand": "ATT"}, {"outcome": "1"}, {"weight_sigma": 0.3}]
)
def test_the_kernels_error_does_not_spike_on_a_randomised_treatment(options):
    drawn = base(0, 1000, 4, slope=0, method="kernel", **options)
    plain, fit = drawn.fit(se="sandwich"), drawn.fit()
    assert "too long, since the kernel's noise" in words(plain)
    assert fit.influence.equals(plain.influence)
    resampled = plain.bootstrap(200, seed=0).std_error
    assert fit.estimate == plain.estimate
    assert plain.std_error > 1.25 * resampled
    assert fit.std_error == approx(resampled, rel=0.15)
    assert "wider kernel" in words(fit.describe())


def test_the_kernel_keeps_its_sandwich_where_the_score_is_clear():
    drawn = base(0, 2000, 4, method="kernel")
    assert_same(drawn.fit(), drawn.fit(se="sandwich"))


def test_a_narrow_kernel_is_not_damped_since_it_would_run_short():
    drawn = base(0, 1000, 4, slope=0, method=fc.Kernel(0.03))
    assert drawn.fit().std_error >= drawn.fit(se="sandwich").std_error


def test_overlap_weights_alone_have_the_whole_leverage_of_the_score():
    drawn = HARD["n = 200, p = 20"](0)
    fit = drawn.fit(method="ipw", estimand="ATO")
    assert study_of(fit).inference.correction.leverage.sum() == approx(21, rel=0.01)


def test_a_long_tail_in_one_arm_alone_is_a_warning():
    rng, t = np.random.default_rng(0), np.arange(400) % 2
    data = {"T": t, "Y": np.exp(np.where(t, 2.5, 0.5) * rng.normal(size=400))}
    with warns("probably too short"):
        fc.fit("T ~ 1", "Y", data)
