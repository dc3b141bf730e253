"""Other libraries' objects, streams and settings."""

import io
import subprocess
import sys
import unicodedata

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from threadpoolctl import ThreadpoolController

import formulacausal as fc
from formulacausal.numerics import threads
from tests.simulated.designs import panel
from tests.support import assert_same, did, refuses, simulate

DATA = simulate()


def test_blas_is_put_back_by_another_thread_than_the_one_that_held_it():
    script = """
import threading, threadpoolctl, dask, dask.dataframe as dd, formulacausal as fc
from formulacausal.numerics.threads import own_threads
def blas():
    return {x["num_threads"] for x in threadpoolctl.threadpool_info() if x["user_api"] == "blas"}
data = fc.datasets.qin_zhang(8000, selection=0.1, seed=0)
fc.fit("T ~ x1", "Y ~ x1", data)
limit = threadpoolctl.threadpool_limits(2, "blas")
with threadpoolctl.threadpool_limits(None):  # so that no thread owns that limit
    pass
entered, left = threading.Event(), threading.Event()
def late():
    with own_threads():
        entered.set(), left.wait()
        print(blas())
with own_threads():
    (other := threading.Thread(target=late)).start(), entered.wait()
left.set(), other.join()
print(blas())
with dask.config.set({"formulacausal.part-rows": 2000, "scheduler": "threads"}):
    fc.fit("T ~ x1", "Y ~ x1", dd.from_pandas(data, npartitions=4))
print(blas())
"""  # in a process of its own, since this one's main thread has set a limit
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.split() == ["{1}", "{2}", "{2}"]


@pytest.mark.parametrize("asked", ["3", "3,1", None])
def test_without_a_blas_passes_use_the_threads_asked_for_or_the_cores(monkeypatch, asked):
    monkeypatch.setattr(threads, "_blas", lambda: ThreadpoolController().select(user_api="none"))
    monkeypatch.setenv("OMP_NUM_THREADS", asked or "")
    monkeypatch.setattr(threads.os, "sched_getaffinity", lambda _: range(5), raising=False)
    with threads.own_threads():
        assert threads._BLAS.threads == (3 if asked else 5)


def test_a_result_whose_arrays_are_memory_maps_has_all_its_members(tmp_path):
    fit = fc.fit("T ~ x + age", "Y ~ x", DATA, weights="w", cluster="school", by="z")
    joblib.dump(fit, tmp_path / "fit")
    mapped = joblib.load(tmp_path / "fit", mmap_mode="r")  # as a worker gets a large one
    for member in (
        lambda r: r.quantiles(),
        lambda r: r.sensitivity(1.2).table,
        lambda r: r.effect_by("~ x"),
        lambda r: r.score_check(),
        lambda r: r.outcome_check(),
        lambda r: r.coefficients(),
        lambda r: r.balance(),
        lambda r: r.jackknife(2).tidy(),
        lambda r: r.bootstrap(40, seed=0).tidy(),
    ):
        pd.testing.assert_frame_equal(pd.DataFrame(member(mapped)), pd.DataFrame(member(fit)))


def test_only_the_polars_columns_in_use_are_read():
    frame = pl.from_pandas(DATA).with_columns(both=pl.struct("x", "z"), many=pl.concat_list("x"))
    lazy = frame.lazy().with_columns(broken=pl.col("region").cast(pl.Int8))
    options = {"weights": "w", "cluster": ["school"], "subset": "age > 20"}
    for data in (frame, lazy):
        assert_same(*(fc.fit("T ~ x", "Y ~ x + region", d, **options) for d in (data, DATA)))
    with refuses("'both' holds lists"):
        fc.fit("T ~ both", "Y ~ x", frame)
    some = DATA[["T", "Y", "x", "z"]]
    assert_same(*(fc.fit("T ~ .", "Y ~ .", d) for d in (pl.from_pandas(some).lazy(), some)))
    long = panel(300, 0)
    assert_same(did(pl.from_pandas(long).lazy()), did(long))


@pytest.mark.parametrize("make", [pa.array, lambda x: pa.chunked_array([x[:9], x[9:]])])
def test_an_option_takes_an_arrow_array(make):
    names = {"weights": "w", "cluster": "school", "by": "region"}
    arrays = {key: make(DATA[name].to_list()) for key, name in names.items()}
    assert_same(*(fc.fit("T ~ x", "Y ~ x", DATA, **options) for options in (arrays, names)))


@pytest.mark.parametrize("stream", [None, io.StringIO()])
def test_there_is_no_progress_bar_without_someone_to_watch_it(monkeypatch, stream):
    monkeypatch.setattr("formulacausal.progress.PATIENCE", 0)
    monkeypatch.setattr(sys, "stderr", stream)
    assert len(fc.fit("T ~ x", "Y ~ x", DATA).bootstrap(40, seed=0).draws) == 40
    assert stream is None or not stream.getvalue()


def test_tables_with_wide_characters_are_aligned():
    labels = {"x": "世帯の所得" * 9, "age": "年齢", "T": "処置群", "Y": "結果" * 30}
    lines = str(fc.fit("T ~ x + age + z", "Y ~ x", DATA, labels=labels)).splitlines()
    widths = [sum(1 + (unicodedata.east_asian_width(c) == "W") for c in line) for line in lines]
    rows = [w for w, line in zip(widths, lines, strict=True) if line.startswith(("年齢", "z "))]
    assert len(rows) == 2
    assert np.ptp(rows) == 0
    assert max(widths) <= 80


def test_ids_of_128_bits_in_polars():
    data = DATA.assign(firm=DATA.index % 80)
    wide = pl.from_pandas(data).with_columns(pl.col("firm").cast(pl.Int128))
    assert_same(*(fc.fit("T ~ x", "Y ~ x", each, cluster="firm") for each in (wide, data)))
