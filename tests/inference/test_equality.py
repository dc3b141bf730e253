"""Joint tests keep their level where a covariance is too noisy to invert as if it were known."""

import warnings

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import formulacausal as fc
from formulacausal.inference.equality import ample
from tests.simulated.cells import crossed, long_panel
from tests.support import words


def is_chi_squared(test):
    return test.pvalue == approx(stats.chi2.sf(test.statistic, test.df))


@pytest.mark.parametrize("q", [1, 2, 5, 20, 100])
def test_an_ample_covariance_lets_chi_squared_keep_its_level(q):
    df = ample(q) - q + 1
    size = stats.f.sf(stats.chi2.isf(0.05, q) * df / ample(q) / q, q, df)
    assert 0.052 < size < 0.06


def test_a_long_pretest_is_nel_and_van_der_merwes():
    data = long_panel(12, 50, 500)
    fit = fc.did("cohort ~ 1", "y ~ 1", data, unit="unit", time="time")
    changes = np.diff(data["y"].to_numpy().reshape(550, -1))[:, :-1]
    arms, q = (changes[:50], changes[50:]), changes.shape[1]
    each, gap = [np.cov(x.T) / len(x) for x in arms], arms[0].mean(0) - arms[1].mean(0)

    def size(v):
        return np.trace(v @ v) + np.trace(v) ** 2

    worth = size(sum(each)) / sum(size(v) / (len(x) - 1) for v, x in zip(each, arms, strict=True))
    f = gap @ np.linalg.solve(sum(each), gap) * (worth - q + 1) / worth / q
    assert np.isinf(fit.df)
    assert fit.pretest.pvalue == approx(stats.f.sf(f, q, worth - q + 1), abs=0.02)
    assert "F 1.40 on 23 and 38 df" in words(fit)


def test_a_pretest_counts_the_draws_and_is_chi_squared_with_many_units():
    fit = fc.did("cohort ~ 1", "y ~ 1", long_panel(0, 400, 400, 8), unit="unit", time="time")
    assert is_chi_squared(fit.pretest)
    statistic, q, pvalue = fit.bootstrap(30, seed=0).pretest
    worth = 1 / (1 / 29 + 1 / 800)
    assert pvalue == approx(stats.f.sf(statistic * (worth - q + 1) / worth / q, q, worth - q + 1))


def test_many_subgroups_across_the_same_clusters_are_hotellings():
    drawn = crossed(5)
    fit = drawn.fit(by="k")
    means = drawn.data.groupby(["T", "id", "k"])["Y"].mean()
    steps = np.diff((means[1] - means[0]).unstack())
    (n, q), gap = steps.shape, steps.mean(axis=0)
    f = n * gap @ np.linalg.solve(np.cov(steps.T), gap) * (n - q) / (n - 1) / q
    assert np.isinf(fit.df)
    assert np.log(fit.subgroups.test.pvalue) == approx(np.log(stats.f.sf(f, q, n - q)), rel=0.1)
    joint = drawn.fit().effect_by("~ C(k)").attrs["joint"]
    assert joint.pvalue > 2 * stats.chi2.sf(joint.statistic, q)
    assert is_chi_squared(drawn.fit(by="k", se="sandwich").subgroups.test)


def test_independent_subgroups_of_many_rows_keep_chi_squared():
    assert is_chi_squared(crossed(5).fit(by="k", cluster=None).subgroups.test)


def test_subgroups_without_events_lower_a_bootstrap_tests_df():
    data = crossed(0, groups=7).data
    data["Y"] = 1.0 * ((data["Y"] > 0) & (data["k"] > 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fc.FormulaCausalWarning)
        fit = fc.fit("T ~ 1", "Y ~ 1", data, by="k", method="unadjusted").bootstrap(100, seed=0)
    assert fit.subgroups.test.df == 5
    assert 0 < fit.subgroups.test.pvalue < 1


@pytest.mark.slow
def test_a_pretest_needs_more_draws_than_cells():
    fit = fc.did("cohort ~ 1", "y ~ 1", long_panel(0, 60, 60, 50), unit="unit", time="time")
    assert np.isnan(fit.bootstrap(40, seed=0).pretest.pvalue)


def test_parts_count_the_clusters_as_one_frame_does():
    dask, frames = pytest.importorskip("dask"), pytest.importorskip("dask.dataframe")
    drawn = crossed(5, count=130, groups=20)
    in_parts = drawn._replace(data=frames.from_pandas(drawn.data, npartitions=2))
    with dask.config.set({"formulacausal.part-rows": 8000, "scheduler": "synchronous"}):
        fits = [each.fit(by="k", method="unadjusted") for each in (drawn, in_parts)]
    assert "2 random parts" in words(fits[1])
    assert all("on 19 and 112 df" in words(fit) for fit in fits)
