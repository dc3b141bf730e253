"""The bootstrap, in this process, on local cores and on a Dask cluster."""

import os
import signal
import threading

import joblib
import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from benchmarks import replicate
from formulacausal.sample import Sample
from tests.support import OUTCOME, SCORE, refuses, simulate, warns, words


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
        refit = fc.fit(SCORE, OUTCOME, data, weights=data["w"] * times, **options)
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


@pytest.mark.parametrize(
    "options",
    [
        *({"method": m} for m in ("lik2", "kernel", "subclass", "tmle", "ctd", "sbw")),
        *({"method": m, "estimand": "ATT"} for m in ("subclass", "tmle", "sbw")),
        {"trim": 0.25},
        {"ps": "index", "method": "aipw"},
    ],
    ids=str,
)
def test_bootstrap_and_sandwich_agree(options):
    data = simulate(2000)
    data["Y"] += 2 * data["z"] + data["age"] / 10  # so that ignoring the fitted score would show
    fit = fc.fit(SCORE, OUTCOME, data, **options)
    assert fit.bootstrap(150 if "ps" in options else 300, seed=0).std_error == approx(
        fit.std_error, rel=0.15
    )


def test_the_same_draws_at_any_n_jobs():
    fit = fc.fit(SCORE, OUTCOME, simulate(30_000))
    assert fit.bootstrap(12, seed=3).draws.equals(fit.bootstrap(12, seed=3, n_jobs=2).draws)


def test_failed_draws_are_counted_and_too_many_are_an_error(data):
    def with_treated_clusters(count):
        cluster = np.where(data["T"], 100 + data["school"] % count, data["school"])
        return fc.fit("T ~ x", "Y", data, cluster=cluster, method="ipw")

    with warns(r"\d+ of 200 bootstrap draws failed.*An arm was empty"):
        boot = with_treated_clusters(3).bootstrap(200, seed=0)
    assert f"{200 - len(boot.draws)} of 200 bootstrap draws failed" in words(boot)
    with refuses("draws failed, too many"):
        with_treated_clusters(1).bootstrap(200, seed=0)


@pytest.mark.parametrize("options", [{"reps": 1}, {"reps": 9.5}, {"seed": "a"}, {"n_jobs": 0}])
def test_bad_arguments(data, options):
    with refuses(f"{next(iter(options))}= takes"):
        fc.fit(SCORE, "Y", data).bootstrap(**options)


def test_the_progress_bar_waits_for_a_long_run(data, capsys, monkeypatch):
    fit = fc.fit(SCORE, "Y", data)
    monkeypatch.setattr("formulacausal.inference.parallel.PATIENCE", 3600)
    fit.bootstrap(5, seed=0)
    assert not capsys.readouterr().err
    monkeypatch.setattr("formulacausal.inference.parallel.PATIENCE", 0)
    fit.bootstrap(5, seed=0)
    assert "bootstrap" in capsys.readouterr().err


@pytest.fixture
def client():
    distributed = pytest.importorskip("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with (
        distributed.LocalCluster(processes=True, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_a_dask_cluster_gives_the_serial_draws_and_gets_the_data_once(client):
    fit = fc.fit(SCORE, OUTCOME, simulate(50_000))

    sent = []
    original = Sample.__reduce_ex__
    with pytest.MonkeyPatch.context() as patch, joblib.parallel_config(backend="dask"):
        patch.setattr(Sample, "__reduce_ex__", lambda *a: sent.append(1) or original(*a), False)
        draws = fit.bootstrap(40, seed=1, n_jobs=-1).draws
    assert draws.equals(fit.bootstrap(40, seed=1).draws)
    assert 1 <= len(sent) <= 2  # and not once for each of the 40 tasks
    states = client.run(
        lambda dask_worker: (
            dask_worker.state.executed_count,
            dask_worker.state.transfer_incoming_count_total,
        )
    )
    assert all(tasks > 0 and fetches <= 1 for tasks, fetches in states.values())


def test_a_simulation_runs_on_the_cluster(client):
    with joblib.parallel_config(backend="dask"):
        runs = replicate.simulate("tan", 4, jobs=-1)
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    assert runs["error"].to_numpy() == approx(replicate.simulate("tan", 4)["error"].to_numpy())


def test_the_draws_survive_a_worker_that_is_stopped_midway(client):
    fit = fc.fit(SCORE, OUTCOME, simulate(20_000))
    (address, pid), stopped, finished = (
        next(iter(client.run(os.getpid).items())),
        [],
        threading.Event(),
    )

    def stop_a_worker():
        while not finished.wait(0.02):
            if (
                client.run(lambda dask_worker: dask_worker.state.executed_count, workers=[address])[
                    address
                ]
                >= 2
            ):
                os.kill(pid, signal.SIGTERM)
                stopped.append(not finished.is_set())
                return

    watcher = threading.Thread(target=stop_a_worker)
    watcher.start()
    try:
        with joblib.parallel_config(backend="dask"):
            draws = fit.bootstrap(300, seed=1, n_jobs=-1).draws
    finally:
        finished.set()
        watcher.join()
    assert stopped == [True]
    assert address not in client.nthreads()
    assert draws.equals(fit.bootstrap(300, seed=1).draws)
