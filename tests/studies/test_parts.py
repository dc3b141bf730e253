"""A Dask DataFrame, fitted in parts."""

import pickle
import warnings
from typing import get_args

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client
from matplotlib.figure import Figure
from pytest import approx

import formulacausal as fc
from formulacausal.pooling import parts as pooling
from formulacausal.pooling import scatter
from formulacausal.results.plotting import ResultKind
from tests.support import (
    DOSE,
    OUTCOME,
    SCORE,
    assert_same,
    gaps_in_errors,
    refuses,
    simulate,
    three_arms,
    warns,
    words,
)

N = 60_000
TARGET = 0.15  # standard errors from the exact fit
TRIMMED_SUBGROUPS = {"trim": 0.3, "ps": "probit", "by": ["z", "region"], "se": "sandwich"}


@pytest.fixture(scope="module")
def rows():
    """Sorted by treatment, so that no partition could be fitted as it is."""
    data = simulate(N).assign(firm=np.arange(N) % 3000)
    # Stable, since the default order of ties depends on the processor, and so would the parts.
    return data.sort_values("T", kind="stable", ignore_index=True)


@pytest.fixture(autouse=True)
def three_parts():
    with dask.config.set({"formulacausal.part-rows": N // 3, "scheduler": "synchronous"}):
        yield


def spread(data):
    return dd.from_pandas(data, npartitions=5)


def assert_near(found, exact):
    assert_alike(found, exact)
    assert gaps_in_errors(found, exact).lt(TARGET).all()


def assert_alike(found, exact):
    """In all but the estimates."""
    assert found.params.index.equals(exact.params.index)
    assert found.std_errors.to_numpy() == approx(exact.std_errors.to_numpy(), rel=0.02)
    assert found.nobs == exact.nobs
    assert found.effective_size.to_numpy() == approx(exact.effective_size.to_numpy(), rel=0.01)
    columns = ["smd_before", "smd_after"]
    pd.testing.assert_frame_equal(found.balance()[columns], exact.balance()[columns], atol=0.005)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"estimand": "ATT", "weights": "w", "cluster": "firm", "method": "aipw"},
        {"estimand": "ATO", "by": "region", "subset": "age > 25", "contrast": "ratio"},
        {"ps": "probit", "by": ["z", "region"], "se": "sandwich"},
        {"trim": 0.3, "ps": "probit", "se": "sandwich"},
        TRIMMED_SUBGROUPS,
    ],
)
def test_it_is_near_the_exact_fit(rows, options, request):
    found, exact = (fc.fit(SCORE, OUTCOME, data, **options) for data in (spread(rows), rows))
    assert_alike(found, exact)
    assert found.cov.to_numpy() == approx(exact.cov.to_numpy(), abs=0.05 * exact.cov.max(axis=None))
    assert "3 random parts" in words(found)
    assert "at random into 3 parts" in found.describe()
    same = ("Rows", "Subset") + (() if "trim" in options else ("Std. errors",))
    lines = (
        [line for line in str(fit).split("\n") if line.startswith(same)] for fit in (found, exact)
    )
    assert next(lines) == next(lines)
    if options is TRIMMED_SUBGROUPS:  # a known miss, of 0.32, which must not grow
        assert gaps_in_errors(found, exact).lt(0.4).all()
        reason = "Each part trims by its own scores, which are noisy in a subgroup of 3,300 rows."
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    assert gaps_in_errors(found, exact).lt(TARGET).all()


def test_trimmed_subgroups_are_near_the_exact_fit_in_larger_parts():
    data = simulate(10 * N)
    with dask.config.set({"formulacausal.part-rows": len(data) // 3}):
        found = fc.fit(SCORE, OUTCOME, spread(data), **TRIMMED_SUBGROUPS)
    assert "3 random parts" in words(found)
    assert_near(found, fc.fit(SCORE, OUTCOME, data, **TRIMMED_SUBGROUPS))


def test_one_part_is_the_exact_fit(rows):
    with dask.config.set({"formulacausal.part-rows": None}):
        assert_same(fc.fit(SCORE, OUTCOME, spread(rows)), fc.fit(SCORE, OUTCOME, rows))


def test_the_other_entry_points_and_designs(rows):
    gaps = rows.assign(
        Y=rows["Y"].where(rows.index % 7 > 0), x=rows["x"].where(rows.index % 50 > 0)
    )
    for run in (
        lambda d: fc.mean("~ x + age", OUTCOME, d),
        lambda d: fc.fit(SCORE, "Y ~ t * x | region", d, observed="~ x", missing="indicator"),
        lambda d: fc.compare(SCORE, OUTCOME, d, methods=["ipw", "aipw_sp"])["ipw"],
    ):
        found, exact = run(spread(gaps)), run(gaps)
        assert_near(found, exact)
        assert words(found).split("Rows")[1][:40] == words(exact).split("Rows")[1][:40]
    assert "Balance for" in words(fc.balance(SCORE, spread(rows), by="z"))
    doses = three_arms(N)
    found, exact = (fc.fit(DOSE, OUTCOME, d, control="none") for d in (spread(doses), doses))
    assert_near(found, exact)
    np.testing.assert_allclose(found.pairwise()["estimate"], exact.pairwise()["estimate"], 0.01)


@pytest.fixture
def parts(monkeypatch):
    """What the workers send back, as it is pooled."""
    sent, pooled = [], pooling._pooled
    monkeypatch.setattr(pooling, "_pooled", lambda each, *x: sent.extend(each) or pooled(each, *x))
    return sent


def test_knots_and_cutoffs_are_common_and_levels_complete(rows, monkeypatch, parts):
    monkeypatch.setattr(scatter, "PILOT", 5000)
    power = 2  # noqa: F841  (the formula uses it)
    rows = rows.assign(region=rows["region"].where(rows.index != 5, "west"))
    outcome = "Y ~ ns(age, 3) + I(x^power) + cut(p, 3) + I(x > mean(x))"
    found = fc.fit("T ~ I(3 * x) + age", outcome, spread(rows), trim="optimal")
    assert len({part.analysis.models.score_range for part in parts}) == 1
    assert len({tuple(part.by_pair[0].index) for part in parts}) == 1
    assert found.nobs == N  # so cut() knew the ends of the range
    means = [part.by_pair[0].loc["I(x > mean(x))", "mean_treated_before"] for part in parts]
    assert np.ptp(means) > 0
    table = fc.balance("T ~ x + region", spread(rows), estimand="ATT").balance()
    assert table.loc["region[west]", "mean_control_before"] == approx(
        1 / (rows["T"] == 0).sum(), rel=0.05
    )


def test_a_ratio_is_that_of_the_pooled_means(rows):
    rows = rows.assign(Y=1.0 * (rows.index % 1000 == 0), z=rows["z"].mask(rows.index == 3, 2))
    options = {"contrast": "ratio", "method": "ipw", "by": "z", "se": "sandwich"}
    with warnings.catch_warnings(record=True):
        warnings.simplefilter("always")
        found, exact = (fc.fit(SCORE, "Y", data, **options) for data in (spread(rows), rows))
    assert found.estimate == approx(found.params["treated mean"] / found.params["control mean"])
    assert found.params.to_numpy() == approx(exact.params.to_numpy(), rel=0.03, nan_ok=True)
    assert found.cov.to_numpy() == approx(exact.cov.to_numpy(), rel=0.15, abs=1e-9, nan_ok=True)
    assert "no estimate where z = 2" in " ".join(found.notes)


def test_a_ratio_that_does_not_exist_costs_only_its_subgroup_or_column(rows):
    rows = rows.assign(Y=1.0 * (rows.index % 5 == 0) * ((rows["T"] == 1) | (rows["z"] == 1)))
    options = {"contrast": "ratio", "method": "ipw"}
    with warns("no estimate where z = 0.*needs both means above 0"):
        found, exact = (fc.fit(SCORE, "Y", d, by="z", **options) for d in (spread(rows), rows))
    assert found.params.to_numpy() == approx(exact.params.to_numpy(), rel=0.01, nan_ok=True)
    none = spread(rows[rows["z"] == 0])
    table = fc.compare(SCORE, "Y", none, methods=["ipw", "aipw"], contrast="ratio").tidy()
    assert table["failure"].str.contains("needs both means above 0").all()
    with refuses("needs both means above 0"):
        fc.fit(SCORE, "Y", none, **options)


def test_only_the_first_part_checks_the_score(rows, parts):
    found = fc.fit(SCORE, OUTCOME, spread(rows))
    assert [part.analysis.score_check is not None for part in parts] == [True, False, False]
    assert "in one part" in words(found)


def test_cut_holds_values_beyond_the_sample(rows, monkeypatch):
    monkeypatch.setattr(scatter, "PILOT", 2000)
    score = "T ~ cut(x + p, 3) + cut(x, quantile(x, c(0, 0.5, 1)), include.lowest=TRUE) + np.abs(x)"
    found = fc.fit(score, "I(Y > 5) ~ x", spread(rows), subset="z == 1")
    assert found.nobs == rows["z"].sum()
    for data in (rows, spread(rows)):
        with refuses("infinite or undefined"):
            fc.balance("T ~ cut(age, c(18, 30, 50), include.lowest=TRUE)", data)


def test_unequal_weights_are_a_warning(rows):
    with warns("too unequal for 3 parts"):
        fc.fit(
            SCORE, OUTCOME, spread(rows.assign(w=rows["w"] ** 6 * np.exp(rows["x"]))), weights="w"
        )


MEMBERS = {name for name in dir(fc.Result) if name[0] != "_"} - {"to_docx", "plot"}


def test_no_rows_come_back_and_each_member_works_or_says_so(rows):
    found = fc.fit(SCORE, OUTCOME, spread(rows), by="z", estimand="ATT", cluster="firm")
    assert len(pickle.dumps(found)) < 8 * N / 3  # one column of one part
    arguments = {"effect_by": ["~ x"], "bias_bounds": [1]}
    calls = [lambda k=k: found.plot(k, Figure().subplots()) for k in get_args(ResultKind)]
    calls += [lambda: found.balance("~ p"), found.subgroups.balance, found.subgroups[0].summary]

    def member(name):
        value = getattr(found, name)
        return value(*arguments.get(name, [])) if callable(value) else value

    refused = []
    for call in (*calls, *(lambda name=name: member(name) for name in set(MEMBERS) - {"matches"})):
        try:
            call()
        except fc.FormulaCausalError as error:
            refused.append(str(error))
    assert all("It needs the rows, which stay on the Dask cluster" in text for text in refused)
    assert len(refused) == 28


def test_a_cluster_gives_the_same_numbers(rows):
    want = fc.fit(SCORE, OUTCOME, spread(rows), cluster="firm")
    with (
        dask.config.set(scheduler=None),
        Client(n_workers=2, threads_per_worker=1, processes=False, dashboard_address=None),
    ):
        assert fc.fit(SCORE, OUTCOME, spread(rows), cluster="firm").tidy().equals(want.tidy())
        with refuses("In one of the 3 parts of the data: The term log.x. is infinite"):
            fc.fit("T ~ log(x)", OUTCOME, spread(rows))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"score": "T ~ x | firm"}, "columns it needs.*would be biased"),
        ({"cluster": "school"}, "clusters, and needs 50"),
        ({"strata": "z"}, "strata= is not offered with a Dask DataFrame"),
        ({"cluster": ["firm", "z"]}, "two-way clusters is not offered with a Dask DataFrame"),
        ({"method": "kernel"}, 'method="kernel" is not offered'),
        ({"weights": np.ones(3)}, "weights= takes a string"),
        ({"outcome": "I(Y > median(Y)) ~ x"}, "I.Y > median.Y.. would differ"),
        ({"score": "T ~ x.groupby(firm).transform('mean')"}, "depends on other rows"),
        ({"outcome": "Y.rank() ~ x"}, "depends on other rows"),
        ({"subset": "x.rank() < 10000"}, "depends on other rows"),
        ({"subset": "x > x.mean()"}, "would differ from part to part"),
        ({"score": "T ~ regoin"}, "^There is no column 'regoin'.*Did you mean 'region'"),
    ],
)
def test_refusals(rows, options, message):
    options = {"score": SCORE, "outcome": OUTCOME} | options
    with refuses(message):
        fc.fit(options.pop("score"), options.pop("outcome"), spread(rows), **options)
