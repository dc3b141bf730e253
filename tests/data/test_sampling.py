"""Sampling weights and clusters."""

import numpy as np
import pandas as pd
from pytest import approx

import formulacausal as fc
from tests.support import OUTCOME, SCORE, WIDE, assert_same, every_pair, refuses, warns, words


def test_large_ids_stay_exact(data):
    large = data.assign(school=data["school"] + 2**62, z=data["z"].astype(int) + 2**62)
    fits = [fc.fit("T ~ x + C(z)", "Y", frame, cluster="school", by="z") for frame in (data, large)]
    np.testing.assert_allclose(fits[0].std_errors, fits[1].std_errors)
    assert list(fits[1].subgroups) == [2**62, 2**62 + 1]


def test_cluster_ids_as_text(data):
    ids = "s" + data["school"].astype(str)
    want = fc.fit(*WIDE, data, cluster="school")
    assert_same(fc.fit(*WIDE, data, cluster=pd.Categorical(ids, ["unused", *set(ids)])), want)
    with warns("letter case.*kept apart"):
        fc.fit(*WIDE, data, cluster=ids.where(data["x"] > 0, ids.str.upper()))


def test_weights_by_index_or_position(data):
    want = fc.fit(SCORE, OUTCOME, data, weights="w")
    for weights in (data["w"][::-1], data["w"].to_numpy(), data["w"].tolist()):
        assert_same(fc.fit(SCORE, OUTCOME, data, weights=weights), want)
    fit = fc.fit(SCORE, OUTCOME, data, weights=data["w"] * (data.index >= 5))
    assert_same(fit, fc.fit(SCORE, OUTCOME, data.iloc[5:], weights="w"))
    assert "5 rows with a weight of zero" in words(fit)
    for weights, message in (
        ("x", r"negative in \d+ rows"),
        ([1, 2], "one value for each"),
        ("region", "must hold numbers"),
        (data["w"] * 0, "all zero"),
        ("W", "Did you mean 'w'"),
    ):
        with refuses(message):
            fc.fit(SCORE, OUTCOME, data, weights=weights)


def test_a_series_is_not_matched_to_a_repeated_index(data):
    with refuses("one to one"):
        fc.fit(SCORE, OUTCOME, data.set_axis(data.index % 200), weights=data["w"])


@every_pair
def test_integer_weights_repeat_rows(data, method, estimand):
    counts = np.random.default_rng(0).integers(0, 4, len(data))
    repeated = data.loc[data.index.repeat(counts)]
    methods = [method, method]
    if method == "kernel":  # the bandwidth's n is the number of rows
        methods = [
            fc.Kernel(0.2 * np.sqrt(1 - 1 / n)) for n in (np.count_nonzero(counts), len(repeated))
        ]
    weighted = fc.fit(
        SCORE, OUTCOME, data, method=methods[0], estimand=estimand, weights=counts, se="sandwich"
    )
    plain = fc.fit(SCORE, OUTCOME, repeated, method=methods[1], estimand=estimand, se="sandwich")
    np.testing.assert_allclose(weighted.params, plain.params, rtol=1e-8)


@every_pair
def test_the_scale_of_the_weights_changes_nothing(data, method, estimand):
    fits = [
        fc.fit(SCORE, OUTCOME, data, method=method, estimand=estimand, weights=data["w"] * k)
        for k in (1, 1e9, 1e-9)
    ]
    assert_same(fits[0], fits[1])
    assert_same(fits[0], fits[2])


def test_clusters(data):
    fit = fc.fit(SCORE, OUTCOME, data, cluster="school", se="sandwich")
    totals = fit.influence.groupby(data["school"]).sum()
    assert fit.std_error == approx(np.sqrt(40 / 39 * (totals**2).sum()))
    with warns("only 3 clusters"):
        fc.fit(SCORE, OUTCOME, data, cluster="region")
    with warns("One group lies in only 2 clusters"):
        fc.fit(
            SCORE,
            OUTCOME,
            data,
            cluster=np.where(data["T"], data["school"] % 2 + 50, data["school"]),
        )
    with refuses("only one cluster"):
        fc.fit(SCORE, OUTCOME, data, cluster=np.zeros(len(data)))
