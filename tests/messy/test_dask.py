"""A Dask frame of any column types, on any scheduler, agrees with the same frame in memory."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.special import expit

import formulacausal as fc
from tests.messy.test_labels import RECODINGS, padded
from tests.support import assert_same, refuses, warns, words

N = 9000


def regions():
    """Sorted by a region whose code says nothing of its effect on treatment or outcome."""
    rng = np.random.default_rng(0)
    region, firm, x = (
        np.sort(rng.integers(6, size=N)),
        rng.integers(900, size=N),
        rng.normal(size=N),
    )
    level = np.array([0, 2, -1, 1.5, -2, 0.5])[region]
    t = rng.random(N) < expit(level / 3 + x / 4)
    y = 2 * t + 2 * level + x + t * rng.normal(size=900)[firm] + rng.normal(size=N)
    return pd.DataFrame({"region": region, "firm": firm, "x": x, "t": 1 * t, "y": y, "g": firm % 2})


DATA = regions()
EXACT = fc.fit("t ~ x + C(region)", "y ~ x + C(region)", DATA, cluster="firm", by="g")


@pytest.fixture(autouse=True)
def two_parts():
    with dask.config.set({"formulacausal.part-rows": N // 2, "scheduler": "synchronous"}):
        yield


@pytest.fixture(scope="module")
def client():
    options = {"processes": False, "dashboard_address": None, "set_as_default": False}
    with Client(n_workers=2, threads_per_worker=1, **options) as found:
        yield found


def assert_agrees(fit):
    assert f"{DATA['firm'].nunique()} clusters" in words(fit)
    exact = EXACT.tidy()
    assert (abs(fit.params - exact["estimate"]) / exact["std_error"]).max(skipna=False) < 0.3
    assert (fit.std_errors / exact["std_error"]).between(0.93, 1.07).all()


@pytest.mark.parametrize("scheduler", ["synchronous", "threads", "client"])
@pytest.mark.parametrize("x", ["x", "scale(x)"])  # the second needs the pilot sample
@pytest.mark.parametrize("rows", [N // 2, N])
def test_a_factor_whose_categories_dask_does_not_know(client, scheduler, x, rows):
    data = dd.from_pandas(DATA, npartitions=6).astype({"region": "category"})
    chosen = client if scheduler == "client" else scheduler
    with dask.config.set({"scheduler": chosen, "formulacausal.part-rows": rows}):
        fit = fc.fit(f"t ~ {x} + region", f"y ~ {x} + region", data, cluster="firm", by="g")
    assert_agrees(fit)
    assert "region[5]" in fit.balance().index


@pytest.mark.slow
@settings(max_examples=20)
@given(st.data(), st.booleans(), st.sampled_from(["synchronous", "threads", "client"]))
def test_any_column_types_on_any_scheduler(client, choices, converts, scheduler):
    rng, names = np.random.default_rng(0), ["region", "firm", "t", "g"]
    # Dask would turn mixed columns into text, which is another frame.
    forms = [each for each in RECODINGS if not (converts and each.__name__ == "mixed")]
    data = DATA.assign(**{k: choices.draw(st.sampled_from(forms))(DATA[k], rng) for k in names})
    data = data.astype(
        {"x": choices.draw(st.sampled_from(["float32", "Float64", "double[pyarrow]"]))}
    )
    chosen = client if scheduler == "client" else scheduler
    with dask.config.set({"scheduler": chosen, "dataframe.convert-string": converts}):
        frame = dd.from_pandas(data, npartitions=5)
        assert_agrees(
            fc.fit("t ~ x + C(region)", "y ~ x + C(region)", frame, cluster="firm", by="g")
        )


def test_padded_ids_meet_in_one_part():
    ids = "c" + DATA["firm"].astype(str)
    each = (DATA.assign(firm=own) for own in (ids, padded(ids, np.random.default_rng(0))))
    frames = (dd.from_pandas(own, npartitions=4) for own in each)
    assert_same(*(fc.fit("t ~ x", "y ~ x", frame, cluster="firm") for frame in frames))


def test_only_what_a_formula_uses_of_the_callers_is_sent():
    df, knots = dd.from_pandas(DATA, npartitions=3), [-1, 1]  # noqa: F841
    fit = fc.fit("t ~ ns(x, df=3)", "y ~ ns(x, knots=knots)", df)
    exact = fc.fit("t ~ ns(x, df=3)", "y ~ ns(x, knots=knots)", DATA)
    assert fit.estimate == approx(exact.estimate, abs=0.3 * exact.std_error)
    with refuses("df in a formula is a Dask object"):
        fc.fit("t ~ I(df.x)", "y ~ x", df)
    with refuses("DATA.x is a Python variable outside the data"):
        fc.fit("t ~ I(DATA.x)", "y ~ x", df)


def test_a_merged_frame_gives_one_estimate_once_its_partitions_are_sorted():
    left = dd.from_pandas(DATA.drop(columns="y").reset_index(), npartitions=4)
    merged = left.merge(dd.from_pandas(DATA[["y"]].reset_index(), npartitions=4), on="index")
    steady = merged.map_partitions(lambda part: part.sort_values("index"))
    with dask.config.set(scheduler="threads"):
        assert len({fc.fit("t ~ x", "y ~ x", steady).estimate for _ in range(3)}) == 1


def test_stacked_imputations_get_their_warning():
    stacked = pd.concat(DATA[::2].assign(_mi_m=m) for m in (1, 2))
    with warns("2 imputations stacked"):
        fc.fit("t ~ x", "y ~ x", dd.from_pandas(stacked, npartitions=3))


def test_unknown_categories_are_in_the_order_that_pandas_gives_them():
    rows = DATA[::-1].reset_index(drop=True).assign(region=lambda d: d["region"] ** 2)
    formulas = "t ~ x + region", "y ~ x + region"
    fit = fc.fit(*formulas, dd.from_pandas(rows, npartitions=6).astype({"region": "category"}))
    whole = fc.fit(*formulas, rows.astype({"region": "category"}))
    assert list(fit.balance().index) == list(whole.balance().index)
