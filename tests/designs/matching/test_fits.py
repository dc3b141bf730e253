"""A matching has what a fit has, or refuses it by name."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from sklearn.linear_model import LogisticRegression

import formulacausal as fc
from tests.simulated.designs import matching_sample, panel
from tests.support import assert_rubin, assert_same, did, refuses, warns, words

DATA, SCORE = matching_sample(900, 0, clusters=60), "T ~ x1 + x2 + x3 + z"
PAIRS = fc.Match(on="logit", replace=False, caliper=0.05)


def fitted(method="match", outcome="y", data=DATA, score=SCORE, **options):
    return fc.fit(score, outcome, data, method=method, **{"estimand": "ATT"} | options)


@pytest.mark.parametrize(
    ("method", "estimand"),
    [(fc.Match(3), "ATE"), (fc.Match(caliper=0.01), "ATE"), ("match", "ATC"), (PAIRS, "ATT")],
)
def test_the_weights_and_the_pairs_both_give_the_estimate(method, estimand):
    data = DATA.set_axis([f"id{j}" for j in DATA.index])
    data.loc["id3", "x1"] = np.nan
    fit = fitted(method, data=data, estimand=estimand)
    used = data.assign(w=fit.weights).dropna()
    assert smf.wls("y ~ T", used, weights=used["w"]).fit().params["T"] == approx(fit.estimate)
    pairs = fit.matches
    own, other = (data.loc[pairs[side]] for side in ("row", "match"))
    gaps = (own["y"].to_numpy() - other["y"].to_numpy()) * (2 * own["T"].to_numpy() - 1)
    assert np.average(gaps, weights=pairs["weight"]) == approx(fit.estimate)
    design = fc.balance(SCORE, data, method=method, estimand=estimand)
    assert design.matches.equals(pairs)
    assert design.balance().equals(fit.balance())


@pytest.mark.parametrize("method", ["match", "nnmatch", fc.Match(2, exact="~ z"), PAIRS])
def test_neither_units_nor_the_arms_names_matter(method):
    outcome, other = "y ~ x1 + x2", DATA.eval("x1 = 1000 * x1 + 5\nx2 = x2 / 70")
    fit = fitted(method, outcome)
    assert_same(fit, fitted(method, outcome, other), 1e-7)
    swapped = fitted(method, outcome, DATA.eval("T = 1 - T"), estimand="ATC")
    assert (-swapped.estimate, swapped.std_error) == approx((fit.estimate, fit.std_error))


def test_the_treated_mean_of_an_att_has_its_plain_standard_error():
    treated = DATA.query("T == 1")["y"]
    assert fitted().std_errors["treated mean"] == approx(treated.std(ddof=0) / len(treated) ** 0.5)


def test_estimating_the_score_makes_the_ate_more_precise():
    fit = fitted(estimand="ATE")
    known = fitted(data=DATA.assign(p=fit.propensity), estimand="ATE", ps=fc.Known("p"))
    assert fit.estimate == approx(known.estimate)
    assert fit.std_error < 0.9 * known.std_error
    assert "Abadie and Imbens (2016), allowing for the estimated" in words(fit)
    assert "Abadie and Imbens (2006)" in words(known)
    assert "taking the propensity score as known" in words(fitted(fc.Match(exact="~ z")))


def test_a_pooled_adjustment_of_pairs_is_the_regression_on_them():
    fit = fitted(PAIRS, "y ~ t + x1 + x2")
    pairs = fit.matches.melt("set", ["row", "match"])
    rows = DATA.loc[pairs["value"]].assign(pair=pairs["set"].to_numpy())
    model = smf.ols("y ~ T + x1 + x2", rows)
    regression = model.fit(cov_type="cluster", cov_kwds={"groups": rows["pair"]})
    assert fit.estimate == approx(regression.params["T"])
    assert fit.std_error == approx(regression.bse["T"])


@pytest.mark.parametrize(
    ("options", "outcome"),
    [
        ({"method": fc.Match(exact="~ z")}, "y ~ x3"),
        ({"ps": fc.Known("p")}, "y ~ x3"),
        ({"method": fc.Match(on="~ 1", caliper={"x3": 0.02})}, "y"),
    ],
)
def test_what_is_adjusted_away_is_no_noise(options, outcome):
    data = DATA.assign(p=fitted().propensity)
    plain, steep = (
        fitted(outcome=outcome, data=own, **options) for own in (data, data.eval("y = y + 9 * x3"))
    )
    assert steep.std_error == approx(plain.std_error, rel=0.02)


def test_the_noise_of_many_terms_is_no_gain_from_estimating_the_score():
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(300, 30))).add_prefix("w")
    options = {"data": DATA.head(300).join(noise), "estimand": "ATE"}
    options["score"] = f"T ~ x1 + {' + '.join(noise)}"
    assert fitted(**options).std_error > 1.05 * fitted(se="sandwich", **options).std_error


def test_twins_have_the_paired_standard_error():
    data = DATA.groupby("T").head(100).sort_values("T").assign(pair=[*range(100)] * 2)
    data["y"] += 10 * data["pair"]
    gaps = np.diff(data["y"].to_numpy().reshape(2, -1), axis=0)
    for estimand, replace in (("ATT", True), ("ATE", True), ("ATT", False)):
        method = fc.Match(on="~ 1", exact="~ pair", replace=replace)
        fit = fitted(method, data=data, estimand=estimand)
        assert fit.std_error == approx(gaps.std() / 10, rel=0.01)


def test_a_term_of_the_treatment_alone_adjusts_nothing_and_an_interaction_does():
    bare = fitted(estimand="ATC").estimate
    assert fitted(outcome="y ~ t", estimand="ATC").estimate == approx(bare)
    assert fitted(outcome="y ~ t:x3", estimand="ATC").estimate != approx(bare)


def test_single_precision_loses_no_pair_at_the_edge_of_a_caliper():
    method, data = fc.Match(on="~ 1", caliper={"x1": 0.1}), DATA.round({"x1": 1})
    double, single = (fitted(method, "y ~ x1", own) for own in (data, data.astype("float32")))
    assert len(single.matches) == len(double.matches)


def test_repeated_labels_cannot_lead_back_to_the_rows():
    with warns("index repeats some labels"):
        _ = fitted(data=DATA.set_axis(DATA.index // 2)).matches


def test_rows_without_a_match_are_named_counted_and_described():
    fit = fitted(PAIRS)
    left = DATA[(DATA["T"] == 1) & (fit.weights == 0)]
    kept = int(DATA["T"].sum()) - len(left)
    assert words(fit).startswith("Average treatment effect on the matched treated (ATT)")
    assert f"Matched {kept} of {kept + len(left)} treated rows, to {kept} controls" in words(fit)
    assert "The treated rows without a match" in words(fit)
    assert fit.balance().loc["x1", "mean_unmatched"] == approx(left["x1"].mean())
    assert fit.balance("~ group").loc["group", "mean_unmatched"] == approx(left["group"].mean())
    assert fit.table_one().loc["N", "count_treated_after"] == kept
    for text in (fit.describe(), fit.to_latex(), fc.compare(fit, fitted()).to_latex()):
        assert f"No match was found for {len(left)} of the" in text
    assert "effect on the matched treated (ATT)" in fit.describe()[:80]
    assert "Not matched" in fit.plot("overlap").get_legend_handles_labels()[1]
    assert "matched" not in words(fitted()).split("=")[0]


def test_the_ties_that_order_broke_are_counted():
    data = pd.DataFrame({"T": [1, 1, 0, 0, 0, 0], "x": [1, 5, 0, 2, 5, 5], "y": [3, 1, 4, 1, 5, 9]})
    method = fc.Match(on="~ x", replace=False, order="data")
    assert "broke 2 ties" in words(fc.balance("T ~ 1", data, method=method, estimand="ATT"))


def test_sorted_data_do_not_silently_decide_the_ties():
    method = fc.Match(on="~ 1", exact="~ z", replace=False)
    (said,) = fitted(method, score="T ~ z").notes
    assert said.startswith("The order of the rows broke")
    with warns("The data seem to be sorted"):
        fitted(method, data=DATA.sort_values("y"), score="T ~ z")


def test_equal_arms_without_replacement_adjust_nothing():
    data = DATA.groupby("T").head(250)
    with warns("100% of the controls are used .* adjusts for next to nothing"), warns("not close"):
        fit = fitted("nearest", data=data)
    assert fit.estimate == approx(data.groupby("T")["y"].mean().diff().iloc[-1])


def test_distant_matches_warn_unless_they_are_adjusted_for():
    data = matching_sample(3000, 1)
    with warns("not close enough.* Add terms to the outcome formula"):
        fitted("nearest", data=data)
    fitted("nearest", "y ~ x1 + I(x1^2) + x2 + x3 + z", data)


def test_subgroups_are_matched_within_themselves():
    fit = fitted(by="z")
    for value in (0, 1):
        own = fit.subgroups[value]
        alone = fitted(data=DATA[DATA["z"] == value], score="T ~ x1 + x2 + x3")
        assert_same(own, alone)
        assert (DATA.loc[own.matches["match"], "z"] == value).all()
    assert fit.subgroups.pairwise()["std_error"].item() == approx(
        np.linalg.norm(fit.subgroups.std_errors)
    )
    assert np.linalg.eigvalsh(fit.cov.iloc[[0, 3, 4], [0, 3, 4]])[0] > -0.1 * fit.std_error**2


def test_imputed_frames_are_matched_one_by_one():
    noise = np.random.default_rng(0).normal(size=(3, len(DATA))) * (DATA.index % 9 == 0)
    frames = [DATA.assign(x3=DATA["x3"] + own) for own in noise]
    fit = fitted(PAIRS, "y ~ x1", frames)
    assert_rubin(fit.tidy(), [fitted(PAIRS, "y ~ x1", own).tidy() for own in frames])
    assert "these counts are from the first imputation" in words(fit)
    assert "Rubin's rules" in fit.describe()
    with refuses(r"matches is not offered with imputed frames.* imputations\[0\]"):
        _ = fit.matches


def test_a_ratio_of_risks_has_the_delta_method_on_the_two_means():
    data = DATA.assign(y=DATA["y"] > 1)
    plain, ratio = fitted(data=data), fitted(data=data, contrast="ratio")
    means, cov = plain.params.iloc[1:].to_numpy(), plain.cov.iloc[1:, 1:].to_numpy()
    slopes = ratio.estimate / means * [1, -1]
    assert ratio.estimate == approx(means[0] / means[1])
    assert ratio.std_error == approx(np.sqrt(slopes @ cov @ slopes))
    adjusted = fitted(outcome="y ~ x1 + x2", data=data, family="binomial", contrast="odds_ratio")
    assert "by a logistic regression on x1 and x2" in adjusted.describe()
    assert "score interval" in words(fitted(outcome="event", data=DATA.head(300)))


@pytest.mark.parametrize("method", ["nnmatch", PAIRS])
def test_clusters(method):
    """Copies of the rows add no information, once each row's copies are one cluster."""
    fit, data = fitted(method, cluster=DATA.index), DATA.assign(id=DATA.index)
    assert fit.std_error == approx(fitted(method).std_error, rel=0.2)
    copied = fitted(method, data=pd.concat([data] * 3, ignore_index=True), cluster="id")
    assert copied.std_error == approx(fit.std_error, rel=0.1)
    both = fitted(
        method,
        "y ~ x1 + x2 + x3",
        data=data.eval("year = id % 25"),
        cluster=["group", "year"],
        by="z",
    )
    assert "clustered by year (25 clusters) and by group (60)" in words(both)
    assert fitted(method, cluster="group", subset="x3 > -1").std_error > 0


def test_comparisons_and_several_outcomes():
    methods = {"a": "psmatch", "b": fc.Match(on="~ x1 + x2", exact="~ z"), "c": "ipw"}
    table = fc.compare(SCORE, "y ~ x1", DATA, methods=methods, estimand="ATT")
    for name, method in methods.items():
        assert_same(table[name], fitted(method, "y ~ x1"))
    assert "1:1 on x1 + x2" in words(table)
    several = fc.compare(SCORE, ["y", "I(-2 * y)"], DATA, method="match", estimand="ATT")
    assert several.cov.to_numpy() == approx(fitted().std_error ** 2 * np.outer([1, -2], [1, -2]))


def test_the_bootstrap_redraws_the_sets_and_only_without_replacement():
    fit = fitted(PAIRS, "y ~ x1 + x3")
    drawn = fit.bootstrap(400, seed=0)
    assert drawn.std_error == approx(fit.std_error, rel=0.12)
    assert "bootstrap resamples of the matched sets" in drawn.describe()
    with refuses("bootstrap.* not offered with matching with replacement.* not valid"):
        fitted().bootstrap()
    for options in ({"by": "z"}, {"cluster": "group"}):
        with refuses("resamples the matched sets"):
            fitted(PAIRS, "y ~ x1", **options).bootstrap()


def test_distributions_plots_and_pickles():
    fit = pickle.loads(pickle.dumps(fitted(fc.Match(2, caliper={"x3": 1}))))
    shares, below = fit.distribution(at=1), fitted(fc.Match(2, caliper={"x3": 1}), "I(y <= 1)")
    assert shares["effect"].item() == approx(below.estimate)
    assert shares["std_error"].item() == approx(below.std_error, rel=0.15)
    assert (fit.quantiles()["std_error"] > 0).all()
    assert list(fit.coefficients().index.levels[0]) == ["score"]
    assert "After matching" in fit.plot().get_legend_handles_labels()[1]
    for kind in ("overlap", "weights", "distribution", "forest", "score_check"):
        assert fit.plot(kind).has_data()


def test_missing_values_in_the_methods_own_columns():
    data = DATA.assign(
        age=(DATA["x3"] * 10).mask(DATA.index % 10 == 0), state="s" + DATA["group"].astype(str)
    )
    method = fc.Match(caliper={"age": 8}, exact="~ state")
    assert fitted(method, "y ~ x1", data).nobs == 810
    pairs = fitted(method, "y ~ x1", data, missing="indicator").matches
    own, other = (data.loc[pairs[side], "age"].to_numpy() for side in ("row", "match"))
    assert np.isnan(own).any()
    assert ((np.abs(own - other) <= 8) | (np.isnan(own) & np.isnan(other))).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "nearest", "estimand": "ATE"}, "without replacement cannot estimate the ATE"),
        ({"estimand": "ATO"}, "does not support the estimand 'ATO'"),
        ({"weights": "z"}, "weights= is not offered with matching"),
        ({"strata": "z"}, "strata= is not offered with matching"),
        ({"trim": 0.1}, "trim= is not offered with matching. Use a caliper"),
        ({"se": "jackknife"}, "jackknife"),
        (
            {"ps": fc.Learner(LogisticRegression())},
            "does not support the propensity score 'learner'",
        ),
        (
            {"data": DATA.eval("T = group % 3"), "control": 0, "treated": 1},
            "does not support more than two arms",
        ),
        ({"data": DATA.eval("y = y.mask(x3 > 1)", engine="python"), "observed": True}, "observed="),
        ({"data": dd.from_pandas(DATA, 2)}, "fc.Match is not offered with a Dask DataFrame"),
        ({"method": fc.Match(on="~ 1")}, "nothing to match on"),
        ({"method": fc.Match(exact="~ x3")}, "Matches were found for 0 treated rows"),
        ({"method": fc.Match(exact="~ y")}, "The outcome, y, is among the covariates"),
        ({"method": fc.Match(caliper={"aeg": 1})}, "no column 'aeg'"),
        ({"method": fc.Match(caliper={"I(z > 0)": 1})}, "caliper= takes columns of numbers"),
        ({"method": "cem"}, r'nearest is method=fc.Match\(on="~ 1"'),
    ],
)
def test_refusals(options, message):
    with refuses(message):
        fitted(**options)


def test_other_designs_and_members_refuse_it():
    with refuses("fc.Match is not offered with fc.did"):
        did(panel(100, 0), method="match")
    with refuses("fc.Match is not offered with fc.late"):
        fc.late("z ~ x1", "T ~ x1", "y ~ x1", DATA, method="match")
    with refuses("does not support the estimand 'mean'"):
        fc.mean(SCORE, "y", DATA, method="match")
    with refuses(r"matches is not offered with fc.fit. It belongs to .*fc.Match"):
        _ = fitted("ipw").matches
    fit = fitted()
    for call in (fit.jackknife, fit.sensitivity, fit.outcome_check, lambda: fit.influence):
        with refuses("is not offered with matching"):
            call()


@pytest.mark.parametrize(
    "options",
    [
        {"neighbors": 0},
        {"on": "age"},
        {"exact": "sex"},
        {"caliper": -1},
        {"caliper": {"age": "2"}},
        {"caliper": True},
        {"order": "random"},
        {"replace": "no"},
    ],
)
def test_a_bad_setting_is_named(options):
    with refuses(next(iter(options))):
        fc.Match(**options)
