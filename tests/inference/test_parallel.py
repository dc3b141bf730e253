"""Draws on local cores and on a Dask cluster."""

import io
import os
import pickle
import signal
import threading
import time

import joblib
import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from formulacausal.data.arrays import ModelArrays
from formulacausal.inference.parallel import run_all
from tests.support import OUTCOME, SCORE, refuses, simulate


def test_the_same_draws_at_any_n_jobs():
    fit = fc.fit(SCORE, OUTCOME, simulate(30_000))
    assert fit.bootstrap(12, seed=3).draws.equals(fit.bootstrap(12, seed=3, n_jobs=2).draws)


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "sequential"])
def test_every_local_backend_gives_the_serial_draws(data, backend, n_jobs):
    fit = fc.fit(SCORE, OUTCOME, data)
    with joblib.parallel_config(backend=backend):
        draws = fit.bootstrap(21, seed=3, n_jobs=n_jobs).draws
    assert draws.equals(fit.bootstrap(21, seed=3).draws)


def test_a_lambda_that_a_backend_cannot_send_is_named():
    with joblib.parallel_config(backend="multiprocessing"), refuses("lambda.*default backend"):
        run_all(lambda job, i: i, None, 2, 2, "")


def test_a_job_that_the_workers_cannot_load_is_refused_with_a_remedy():
    class Unloadable:
        def __reduce__(self):
            return getattr, (0, "absent")

    with refuses("cannot load.*n_jobs=1"):
        run_all(lambda job, i: i, Unloadable(), 2, 2, "")
    assert run_all(lambda job, i: i, Unloadable(), 2, 1, "") == [0, 1]


@pytest.mark.parametrize("contrast", ["difference", "ratio", "odds_ratio"])
@pytest.mark.parametrize("ps", ["logit", "probit", "cloglog"])
def test_a_result_holds_no_ufunc_of_scipy(data, contrast, ps):
    """They do not know their module, so pickle takes the first that has imported them."""
    held = []

    class Listing(pickle.Pickler):
        def reducer_override(self, part):
            held.append(part)
            return NotImplemented

    fit = fc.fit(SCORE, "event ~ x", data, ps=ps, contrast=contrast, by="z")
    fit.summary()  # which fills the result's caches
    Listing(io.BytesIO()).dump(fit)
    assert any(isinstance(part, ModelArrays) for part in held)
    assert not [f for f in held if isinstance(f, np.ufunc) and not hasattr(np, f.__name__)]


def test_the_progress_bar_waits_for_a_long_run(data, capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    fit = fc.fit(SCORE, "Y", data)
    monkeypatch.setattr("formulacausal.progress.PATIENCE", 3600)
    fit.bootstrap(5, seed=0)
    assert not capsys.readouterr().err
    monkeypatch.setattr("formulacausal.progress.PATIENCE", 0)
    fit.bootstrap(5, seed=0)
    assert "bootstrap" in capsys.readouterr().err


def test_a_long_call_that_counts_nothing_shows_a_clock(data, capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    monkeypatch.setattr("formulacausal.progress.PATIENCE", 0)
    shown, threads = [], threading.active_count()

    def slow(x):
        for _ in range(3000):
            shown.append(capsys.readouterr().err)
            if "fit: 0 s" in "".join(shown):
                break
            time.sleep(0.01)
        return x

    fc.fit("T ~ slow(x)", "Y", data)
    assert "fit: 0 s" in "".join(shown)
    assert threading.active_count() <= threads + 1  # tqdm keeps one of its own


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


@pytest.mark.slow
def test_a_dask_cluster_gives_the_serial_draws_and_gets_the_data_once(client):
    fit = fc.fit(SCORE, OUTCOME, simulate(50_000))

    sent = []
    original = ModelArrays.__reduce_ex__
    with pytest.MonkeyPatch.context() as patch, joblib.parallel_config(backend="dask"):
        patch.setattr(
            ModelArrays, "__reduce_ex__", lambda *a: sent.append(1) or original(*a), False
        )
        draws = fit.bootstrap(40, seed=1, n_jobs=-1).draws
    assert draws.equals(fit.bootstrap(40, seed=1).draws)
    assert 1 <= len(sent) <= 2  # and not once for each of the 40 tasks
    states = client.run(
        lambda dask_worker: (
            dask_worker.state.executed_count,
            dask_worker.state.transfer_incoming_count_total,
        )
    )
    assert len(states) == 2
    assert all(tasks > 0 and fetches <= 1 for tasks, fetches in states.values())


@pytest.mark.slow
def test_a_simulation_runs_on_the_cluster(client):
    replicate = pytest.importorskip("benchmarks.replicate")
    with joblib.parallel_config(backend="dask"):
        runs = replicate.simulate("tan", 4, jobs=-1)
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    here = replicate.simulate("tan", 4)
    assert runs["warnings"].equals(here["warnings"])
    assert runs["error"].to_numpy() == approx(here["error"].to_numpy())


@pytest.mark.slow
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


def test_a_closed_stream_shows_nothing_and_stops_nothing(data, monkeypatch):
    (stream := io.StringIO()).close()
    monkeypatch.setattr("sys.stderr", stream)
    assert len(fc.fit(SCORE, "Y", data).bootstrap(5, seed=0).draws) == 5
