"""The bootstrap's draws and intervals."""

import numpy as np
import pytest

import formulacausal as fc
from tests.support import OUTCOME, SCORE, refuses, warns, words


def counts(seed, draw, units):
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(draw,)))
    return np.bincount(rng.integers(units, size=units), minlength=units)


@pytest.mark.parametrize("cluster", [None, "school"])
@pytest.mark.parametrize(
    "options",
    [{}, {"method": "lik", "estimand": "ATT", "trim": 0.3}, {"by": "z", "contrast": "ratio"}],
)
def test_a_draw_is_a_whole_refit_on_resampled_weights(data, cluster, options):
    draws = (
        fc.fit(SCORE, OUTCOME, data, weights="w", cluster=cluster, **options)
        .bootstrap(3, seed=5)
        .draws
    )
    for draw in range(3):
        times = counts(5, draw, 40)[data["school"]] if cluster else counts(5, draw, len(data))
        refit = fc.fit(SCORE, OUTCOME, data, weights=data["w"] * times, se="sandwich", **options)
        np.testing.assert_allclose(draws.iloc[draw], refit.params, rtol=1e-7)


def test_the_result_is_new_and_has_percentile_intervals(data):
    fit = fc.fit(SCORE, OUTCOME, data)
    boot = fit.bootstrap(99, seed=0)
    assert fit.draws is None
    assert boot.params.equals(fit.params)
    np.testing.assert_allclose(boot.cov, boot.draws.cov())
    np.testing.assert_allclose(boot.conf_int(0.9), boot.draws.quantile([0.05, 0.95]).T)
    assert "bootstrap, 99 draws; percentile intervals" in words(boot)
    assert not boot.draws.equals(fit.bootstrap(99, seed=1).draws)


def test_failed_draws_are_counted_and_too_many_are_an_error(data):
    def with_treated_clusters(count):
        cluster = np.where(data["T"], 100 + data["school"] % count, data["school"])
        with warns(f"One group lies in only {count} cluster"):
            return fc.fit("T ~ x", "Y", data, cluster=cluster, method="ipw", se="sandwich")

    with warns(r"\d+ of 200 bootstrap draws failed.*A group was empty"):
        boot = with_treated_clusters(3).bootstrap(200, seed=0)
    assert f"{200 - len(boot.draws)} of 200 bootstrap draws failed" in words(boot)
    with refuses("draws failed, too many"):
        with_treated_clusters(1).bootstrap(200, seed=0)


@pytest.mark.parametrize("options", [{"reps": 1}, {"reps": 9.5}, {"seed": "a"}, {"n_jobs": 0}])
def test_bad_arguments(data, options):
    with refuses(f"{next(iter(options))}= takes"):
        fc.fit(SCORE, "Y", data).bootstrap(**options)
