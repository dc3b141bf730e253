"""Replicate weights: each design against plain fits under each replicate, and bad input."""

import pickle
from importlib import metadata
from importlib.util import find_spec

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import formulacausal as fc
from tests.simulated.designs import encouraged
from tests.simulated.surveys import TYPES, replicated
from tests.support import (
    DOSE,
    METHODS,
    OUTCOME,
    SCORE,
    assert_rubin,
    note,
    refuses,
    simulate,
    three_arms,
    warns,
    words,
)

FILES = "samplics/datasets/data"
COLUMNS = [f"r{j}" for j in range(1, 9)]


def by_hand(call, factor=1 / 2):
    """Fay's covariance of 8 replicates, from a call that takes a column of weights."""
    gaps = np.array([call(name) for name in COLUMNS]) - np.array(call("w"))
    return factor * gaps.T @ gaps


def sections():
    data = simulate(1500)
    data = data.assign(year=data["school"] % 3, cohort=data["T"] * (1 + data["z"]))
    return data.assign(Y=data["Y"] + data["year"] * data["T"])


def with_gaps():
    data = simulate(600)
    return data.assign(Y=data["Y"].mask(data["age"] % 5 == 0))


DESIGNS = {
    "fit": (simulate, lambda d, w: fc.fit(SCORE, OUTCOME, d, weights=w)),
    "ratio in a subset": (
        simulate,
        lambda d, w: fc.fit(SCORE, OUTCOME, d, weights=w, contrast="ratio", subset="age > 25"),
    ),
    "subgroups": (simulate, lambda d, w: fc.fit(SCORE, OUTCOME, d, weights=w, by="region")),
    "arms": (three_arms, lambda d, w: fc.fit(DOSE, OUTCOME, d, weights=w, control="none")),
    "mean": (with_gaps, lambda d, w: fc.mean("~ x", OUTCOME, d, weights=w)),
    "observed": (with_gaps, lambda d, w: fc.fit(SCORE, OUTCOME, d, weights=w, observed=True)),
    "survival": (
        simulate,
        lambda d, w: fc.fit(SCORE, "Surv(Y, event) ~ x", d, weights=w, family=fc.Survival(6)),
    ),
    "late": (
        lambda: encouraged(3000, 0).assign(w=1 + np.arange(3000) % 3, half=np.arange(3000) < 1500),
        lambda d, w: fc.late("Z ~ x", "D ~ x", "Y ~ x", d, weights=w, by="half"),
    ),
    "did": (
        sections,
        lambda d, w: fc.did("cohort ~ x", "Y ~ x", d, time="year", weights=w, by="age > 40"),
    ),
}


@pytest.mark.filterwarnings("ignore:.*(first stage|Treatment seems)")
@pytest.mark.parametrize("name", DESIGNS)
def test_every_model_is_refitted_in_each_replicate(name):
    make, call = DESIGNS[name]
    data, weights = replicated(make(), strata=7)
    fit = call(data, weights)
    np.testing.assert_allclose(
        fit.cov, by_hand(lambda w: call(data, w).params), rtol=1e-5, atol=1e-9
    )
    assert fit.params.tolist() == approx(call(data, "w").params.tolist())
    assert "t intervals on 7 df" in words(fit)
    assert "8 replicate weights (Fay's method)" in words(fit)
    assert "8 replicate weights" in note(fit) and "8 replicate weights" in fit.describe()
    assert "ootstrap" not in words(fit) + fit.describe()
    for value in fit.subgroups or ():
        assert fit.subgroups[value].std_error == approx(fit.subgroups.std_errors[value])
    with refuses(r"bootstrap\(\) is not offered with replicate weights"):
        fit.bootstrap()
    assert pickle.loads(pickle.dumps(fit)).tidy().equals(fit.tidy())


@pytest.mark.parametrize("kind", TYPES)
def test_each_type_is_near_the_design_that_it_stands_for(kind):
    data, weights = replicated(simulate(6000), kind)
    design = {"cluster": "psu", "strata": None if kind in ("JK1", "SDR") else "layer"}
    want = fc.fit(SCORE, OUTCOME, data, weights="w", se="sandwich", **design)
    tolerance = 0.2 if kind in ("bootstrap", "SDR") else 0.03
    assert fc.fit(SCORE, OUTCOME, data, weights=weights).std_error == approx(
        want.std_error, tolerance
    )


def test_the_other_members_use_them_without_refits():
    """For balanced replicates, that is exactly the variance of the design."""
    data, weights = replicated(simulate(3000), "BRR")
    ours = fc.fit(SCORE, OUTCOME, data, weights=weights)
    want = fc.fit(SCORE, OUTCOME, data, weights="w", cluster="psu", strata="layer", se="sandwich")
    for member in (
        lambda fit: fit.coefficients()["std_error"],
        lambda fit: fit.distribution(at=[5, 6]),
        lambda fit: fit.quantiles(0.5),
        lambda fit: fit.effect_by("~ x"),
        lambda fit: fit.sensitivity(1.5).table,
        lambda fit: fit.robustness().table,
        lambda fit: fit.bias_bounds(1).table,
    ):
        np.testing.assert_allclose(member(ours), member(want), rtol=1e-6, atol=1e-9)
    assert "without refitting" in words(ours.sensitivity())
    for check in (ours.score_check(), ours.outcome_check()):
        assert "does not use the replicate weights" in words(check)
    assert "without the replicate weights" in words(ours)
    assert "bootstrap" not in ours.plot("forest").get_xlabel()


def test_comparisons_imputations_and_pairs(data):
    data, weights = replicated(data, strata=7)
    fit = fc.fit(SCORE, OUTCOME, data, weights=weights, by="region")
    assert fit.pvalues.iloc[0] == approx(2 * stats.t.sf(fit.estimate / fit.std_error, 7))
    pair, cov = fit.subgroups.pairwise().iloc[0], fit.subgroups.cov.to_numpy()
    assert pair["std_error"] ** 2 == approx(cov[0, 0] + cov[1, 1] - 2 * cov[0, 1])
    for table in (
        fc.compare(SCORE, OUTCOME, data, weights=weights, methods=["lik2", "ipw"]),
        fc.compare(SCORE, [OUTCOME, "count ~ x"], data, weights=weights),
    ):
        assert table.tidy()["std_error"].iloc[0] == approx(fit.std_error)
    frames = [data.assign(Y=data["Y"] + k * data["x"] ** 3 / 9) for k in range(3)]
    pooled = fc.fit(SCORE, OUTCOME, frames, weights=weights)
    assert_rubin(pooled.tidy(), [fc.fit(SCORE, OUTCOME, f, weights=weights).tidy() for f in frames])
    assert pooled.df < 7 and "replicate weights" in words(pooled)
    assert fc.balance(SCORE, data, weights=weights).nobs == len(data)


def test_the_ways_to_name_them_agree(data):
    data, weights = replicated(data[["T", "Y", "x", "w"]], strata=7)
    data = data.drop(columns=["psu", "layer"])
    want = fc.fit("T ~ x", "Y ~ x", data, weights=weights).std_error
    factors = data.assign(**{name: data[name] / data["w"] for name in COLUMNS})
    scaled = data.assign(**{name: data[name] * 1e4 for name in COLUMNS})
    for frame, own in (
        (data, fc.Replicates(data["w"].to_numpy(), data.columns[4:], "fay", rho=0.5)),
        (data, fc.Replicates("w", COLUMNS, "ACS", n_jobs=2)),
        (data, fc.Replicates("w", "r", "JKn", rscales=[0.25] * 8, scale=2)),
        (data.rename(columns={"w": "r"}), fc.Replicates("r", "r", "SDR")),
        (factors, fc.Replicates("w", "r", "SDR", multipliers=True)),
        (scaled, weights),
        (pytest.importorskip("polars").from_pandas(data).lazy(), weights),
    ):
        assert fc.fit("T ~ x", "Y ~ x", frame, weights=own).std_error == approx(want)
    assert fc.fit("T ~ .", "Y ~ .", data, weights=weights).std_error == approx(want)


REFUSED = {"kernel", "subclass", "sbw"}


@pytest.mark.parametrize(
    ("terms", "options"),
    [
        *(("x + age", {"method": m, "estimand": row.estimands[0]}) for m, row in METHODS.items()),
        ("x + age", {"estimand": "ATT", "ps": "balance"}),
        ("x + age", {"trim": 0.2}),
        ("x + age | region", {}),
        ("x + C(school)", {"method": "aipw"}),
    ],
    ids=str,
)
def test_negative_weights_carry_on_the_path_of_positive_ones(terms, options):
    data = simulate(1500)
    factors = {f"r{j}": np.where(data.index < 5, x, 1) for j, x in enumerate((-0.2, 0.2, 0.6, 1.0))}
    weights = fc.Replicates("w", "r", "BRR", multipliers=True, scale=0.5)

    def fit():
        return fc.fit(
            f"T ~ {terms}", f"Y ~ {terms}", data.assign(**factors), weights=weights, **options
        )

    if options.get("method") in REFUSED:
        with refuses(r"are negative.*clip\(lower=0\)"):
            fit()
        return
    negative, *others = fit().draws["effect"]
    assert negative == approx(np.dot([3, -3, 1], others), abs=0.01 * abs(others[0] - others[1]))


def test_a_replicate_that_fails(data):
    data, weights = replicated(
        data, "JK1", unit=np.where(data["T"] * data["z"], 0, data.index % 30)
    )
    with warns(
        "fails in 1 of the 30 replicates, so the standard|all lie in one primary sampling unit"
    ):
        fit = fc.fit("T ~ x", OUTCOME, data, weights=weights, by="z")
    assert np.isnan(fit.subgroups.std_errors).tolist() == [False, True]
    with refuses("fails in 1 of the 30 replicates.*In replicate 1: A group was empty"):
        fc.fit("T ~ x", OUTCOME, data, weights=weights, subset="z == 1")


def test_weights_that_are_not_what_the_call_says(data):
    data, _ = replicated(data.assign(other=np.exp(data["x"])))

    def fit(*arguments, **settings):
        return fc.fit(SCORE, OUTCOME, data, weights=fc.Replicates(*arguments, **settings))

    with warns("may be 2.0 times too small"):
        fit("w", "r", "BRR")
    with refuses("look like whole weights. Write multipliers=False"):
        fit("w", "r", "Fay", rho=0.5, multipliers=True)
    data = data.assign(**{f"s{j}": data[f"r{j}"] / data["w"] for j in range(1, 17)})
    with refuses("look like multipliers.*multipliers=True"):
        fit("w", "s", "Fay", rho=0.5)
    data = data.assign(**{f"u{j}": data[f"s{j}"] * data["other"] for j in range(1, 17)})
    with warns("do not vary as"), warns("do not average to the sampling weights"):
        fit("w", "u", "Fay", rho=0.5, scale=0.03)


def test_refusals(data):
    data, weights = replicated(data, strata=7)
    for arguments, settings, message in (
        (("w", "r", "jackknife"), {}, "It takes 'BRR'"),
        (("w", "r", "Fay"), {}, "needs rho="),
        (("w", "r", "BRR"), {"rho": 0.5}, "no other type takes rho="),
        (("w", "r", "JKn"), {}, "needs rscales="),
        (("w", "r", "JKn"), {"rscales": [1, 1]}, "has 2 factors, and there are 8"),
        (("w", "R", "SDR"), {}, "no column with that prefix"),
        (("w", ["r1", "r99"], "SDR"), {}, "no column 'r99'"),
        (("w", ["r1", "region"], "SDR"), {}, "must hold numbers"),
        (("w", ["r1", "r1"], "SDR"), {}, "twice"),
        ((None, "r", "SDR"), {}, "full sample's weights"),
    ):
        with refuses(message):
            fc.fit(SCORE, OUTCOME, data, weights=fc.Replicates(*arguments, **settings))
    with refuses("'r2' is missing"):
        fc.fit(SCORE, OUTCOME, data.assign(r2=data["r2"].shift()), weights=weights)
    for options in ({"cluster": "psu"}, {"strata": "layer"}, {"fpc": 0.1}, {"se": "jackknife"}):
        with refuses("is not offered with replicate weights"):
            fc.fit(SCORE, OUTCOME, data, weights=weights, **options)
    with refuses("weights= is not offered with matching"):
        fc.fit(SCORE, "Y", data, weights=weights, method="match")
    with refuses("need a smooth estimator"):
        jackknife = fc.Replicates("w", "r", "JKn", rscales=0.5)
        fc.fit(SCORE, "Y", data, weights=jackknife, method="subclass")
    panel = pd.concat([data.assign(year=year) for year in (0, 1)]).reset_index()
    with refuses("unit= is not offered with replicate weights"):
        fc.did("T", "Y", panel, unit="index", time="year", weights=weights)


@pytest.mark.parametrize(
    ("file", "prefix", "kind", "settings"),
    [
        ("nhanes2brr_subset", "brr", "BRR", {}),
        ("nhanes2jk_subset", "jkw", "JKn", {"rscales": 0.5}),
        ("nmihs_subset", "bsrw", "bootstrap", {}),
    ],
)
def test_published_files_give_no_warning(file, prefix, kind, settings):
    if not find_spec("samplics"):
        pytest.skip("needs samplics")
    data = pd.read_csv(f"{metadata.distribution('samplics').locate_file(FILES)}/{file}.csv")
    data = data.assign(y=data.filter(regex="weight$").iloc[:, 0], t=data.index % 2)
    fit = fc.fit("t", "y", data, weights=fc.Replicates("finalwgt", prefix, kind, **settings))
    assert fit.std_error == approx(fc.fit("t", "y", data, weights="finalwgt").std_error, rel=0.4)


@pytest.mark.parametrize("factor", [0.5, 1 / 1.3, 40])
def test_the_units_of_the_replicates_change_nothing(factor):
    data, given = replicated(simulate(), strata=7)
    other = data.assign(**{name: data[name] * factor for name in COLUMNS})
    want, got = (fc.fit(SCORE, OUTCOME, own, weights=given) for own in (data, other))
    assert got.coefficients().to_numpy() == approx(want.coefficients().to_numpy())
    assert got.std_error == approx(want.std_error)


def test_rows_of_one_primary_unit_have_no_standard_error():
    data, given = replicated(simulate(2000), "Fay")
    data["alone"] = data["psu"] == 0
    with refuses("one primary sampling unit"):
        fc.fit("T ~ x", "Y ~ x", data, weights=given, subset="alone")
    with warns("one primary sampling unit"):
        fit = fc.fit("T ~ x", "Y ~ x", data, weights=given, by="alone")
    assert fit.subgroups.params.isna().tolist() == [False, True]
    with warns("all lie in one primary sampling unit"):
        fc.fit("alone ~ 1", "Y ~ 1", data, weights=given)


def test_what_is_not_refitted_says_so():
    data, given = replicated(simulate(), "Fay")
    fit = fc.fit(SCORE, OUTCOME, data, weights=given)
    for table in (fit.effect_by("~ age"), fit.coefficients()):
        assert "replicate weights, without refitting" in words(table)
    z, p = fit.coefficients()[["z", "pvalue"]].to_numpy().T
    assert p == approx(2 * stats.t.sf(abs(z), fit.df))
    assert "without the replicate" in fit.plot("score_check").get_ylabel().replace("\n", " ")
    with refuses("names of two or more replicate weights in the data"):
        fc.Replicates("w", data[COLUMNS], "BRR")
