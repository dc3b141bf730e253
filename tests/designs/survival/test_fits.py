"""What the theory guarantees for a time to an event, and how it goes with the other options."""

import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pytest import approx

import formulacausal as fc
from tests.simulated.durations import CENSORING, RIGHT, WRONG, Durations
from tests.support import (
    ESTIMANDS,
    assert_influence,
    assert_rubin,
    assert_same,
    refuses,
    words,
)

SCORE, OUTCOME = "T ~ x1 + x2 + z", "Surv(time, died) ~ x1 + x2 + z"
MEASURES = ["rmst", "risk", "hazard"]
every_measure = pytest.mark.parametrize("measure", MEASURES)


@pytest.fixture
def data():
    data, rng = Durations(informative=True).sample(800, 2), np.random.default_rng(0)
    return data.assign(w=rng.integers(1, 4, len(data)), group=rng.integers(80, size=len(data)))


def fit(data, measure="rmst", censoring=None, score=SCORE, outcome=OUTCOME, **options):
    family = fc.Survival(1, measure=measure, censoring=censoring)
    return fc.fit(score, outcome, data, family=family, **options)


@every_measure
@pytest.mark.parametrize("censoring", [None, CENSORING])
@pytest.mark.parametrize("estimand", ESTIMANDS)
def test_the_standard_error_counts_every_model(data, measure, censoring, estimand):
    data, options = data.round({"time": 2}), {"estimand": estimand, "se": "sandwich"}

    def refit(w):
        return fit(data, measure, censoring, weights=w, **options)

    assert_influence(refit, data["w"].to_numpy(float), 1e-4)


@pytest.mark.parametrize("method", ["lik", "aipw", "aipw_norm", "ipt", "or", "unadjusted"])
@pytest.mark.parametrize("outcome", [OUTCOME, OUTCOME + " + t"])
def test_so_it_does_for_the_other_methods(data, method, outcome):
    options = {"outcome": outcome, "method": method, "se": "sandwich"}
    assert_influence(lambda w: fit(data, weights=w, **options), data["w"].to_numpy(float), 1e-4)


@pytest.mark.parametrize("method", ["ipw", "ipt", "subclass", "match", "unadjusted"])
def test_without_censoring_it_is_a_plain_outcome(data, method):
    data = data.assign(died=True, capped=data["time"].clip(upper=1))
    found = fit(data, outcome="Surv(time, died)", method=method, se="sandwich")
    assert_same(found, fc.fit(SCORE, "capped", data, method=method, se="sandwich"))


@pytest.mark.parametrize("measure", MEASURES[:2])
def test_whole_weights_are_copies_of_rows(data, measure):
    copies = data.loc[data.index.repeat(data["w"])]
    found = fit(data, measure, CENSORING, weights="w")
    assert list(found.params) == approx(list(fit(copies, measure, CENSORING).params), rel=1e-6)


@every_measure
def test_the_order_of_the_rows_and_the_unit_of_time_do_not_matter(data, measure):
    data = data.round({"time": 1})
    other = data.sample(frac=1, random_state=0).assign(time=lambda d: 4 * d["time"])
    family = fc.Survival(4, measure=measure, censoring=CENSORING)
    first, second = fit(data, measure, CENSORING), fc.fit(SCORE, OUTCOME, other, family=family)
    factor = 4 if measure == "rmst" else 1
    assert (second.estimate, second.std_error) == approx(
        (factor * first.estimate, factor * first.std_error), rel=1e-6
    )


@pytest.mark.parametrize("measure", MEASURES[:2])
def test_the_default_is_doubly_robust_given_the_model_of_censoring(measure):
    design = Durations(0.4, informative=True)
    data = design.sample(150_000, 3)

    def error(score, outcome, censoring=CENSORING):
        found = fit(data, measure, censoring, f"T ~ {score}", f"Surv(time, died) ~ {outcome}")
        return abs(found.estimate - design.truth(measure)) / found.std_error

    assert max(error(RIGHT, WRONG), error(WRONG, RIGHT)) < 3
    assert error(WRONG, WRONG) > 6


@pytest.mark.parametrize("censoring", [None, CENSORING])
@pytest.mark.parametrize("method", ["lik2", "ipw"])
def test_the_curves_give_the_estimates(data, method, censoring):
    risk = fit(data, "risk", censoring, method=method, se="sandwich")
    row = risk.distribution(at=1).iloc[0]
    assert (row["effect"], row["std_error"]) == approx((risk.estimate, risk.std_error))
    data = data.round({"time": 1})
    mean = fit(data, "rmst", censoring, method=method)
    curves = mean.distribution(at=np.arange(10) / 10, survival=True)
    assert curves["effect"].mean() == approx(mean.estimate)


def test_an_early_point_of_a_curve_has_the_interval_of_that_risk(data):
    """Its few events are judged by the rows at risk then, and not by those that last to the end."""
    whole = fc.fit(SCORE, OUTCOME, data, method="ipw").distribution(at=0.05).iloc[0]
    early = fc.fit(SCORE, OUTCOME, data, method="ipw", family=fc.Survival(0.05, measure="risk"))
    assert list(whole[["lower", "upper"]]) == approx(list(early.conf_int().iloc[0]), abs=0.002)


def test_a_quantile_is_where_the_curve_crosses_and_is_blank_if_it_does_not(data):
    found = fit(data)
    table = found.quantiles([0.25, 0.9])
    time = table["treated"][0.25]
    before, at = found.distribution(at=[time - 1e-6, time])["treated"]
    assert before < 0.25 <= at
    assert table.loc[0.9].isna().all()


def test_the_plot_has_the_curves_and_the_numbers_at_risk(data):
    found = fit(data)
    ax = found.plot("survival")
    x, y = next(line for line in ax.lines if line.get_label() == "Treated").get_data()
    assert y[len(x) // 2] == approx(
        found.distribution(at=x[len(x) // 2], survival=True)["treated"].iloc[0]
    )
    texts = {text.get_text() for text in ax.texts}
    at_risk = data[data["time"] >= 0.5].groupby("T").size()
    assert {"At risk", *map(str, at_risk)} <= texts
    pyplot.close(ax.figure)


@every_measure
def test_subgroups_and_subsets_are_fits_to_their_rows(data, measure):
    terms = {"score": "T ~ x1 + x2", "outcome": "Surv(time, died) ~ x1 + x2"}
    alone = fit(data[data["z"] == 1], measure, "~ x1", **terms)
    assert_same(fit(data, measure, "~ x1", by="z", **terms).subgroups[1], alone, 1e-6)
    assert_same(fit(data, measure, "~ x1", subset="z == 1", **terms), alone, 1e-6)


@every_measure
@pytest.mark.parametrize("options", [{"cluster": "group"}, {"trim": 0.25}, {"estimand": "ATT"}])
def test_the_bootstrap_agrees_with_the_sandwich(data, measure, options):
    found = fit(data, measure, CENSORING, **options)
    assert found.bootstrap(60, seed=0).std_error == approx(found.std_error, rel=0.3)


@pytest.mark.parametrize("measure", MEASURES[:2])
def test_a_copy_of_an_arm_has_the_same_effect(data, measure):
    copy = data[data["T"] == 1].assign(T=2)
    three = fit(pd.concat([data, copy]), measure, score="T ~ 1", method="unadjusted", control=0)
    two = fit(data, measure, score="T ~ 1", method="unadjusted")
    assert list(three.params[:2]) == approx([two.estimate] * 2)
    assert len(three.plot("survival").get_legend().texts) == 3
    pyplot.close("all")


def test_imputed_frames_are_pooled(data):
    frames = [data.assign(x2=data["x2"] + np.sin(k * data.index)) for k in range(3)]
    assert_rubin(fit(frames).tidy(), [fit(frame).tidy() for frame in frames])


@every_measure
@pytest.mark.parametrize("method", ["match", fc.Match(replace=False, caliper=0.05)])
def test_matching_gives_the_estimate_of_its_weights(data, measure, method):
    found = fit(data, measure, outcome="Surv(time, died)", method=method, estimand="ATT")
    rows = data.assign(w=found.weights).query("w > 0")
    weighted = fit(rows, measure, score="T", method="unadjusted", weights="w")
    assert list(found.params) == approx(list(weighted.params))
    assert found.std_error == approx(weighted.std_error, rel=0.25)


def test_the_summary_and_the_paragraph_say_what_was_estimated(data):
    found = fc.fit(SCORE, OUTCOME, data, family=fc.Survival(censoring=CENSORING))
    text, treated = words(found), data[data["T"] == 1]
    horizon = float(text.partition("restricted mean of time to ")[2].split()[0])
    assert (data.groupby("T")["time"].quantile(0.9) >= horizon).all()
    died = treated["died"] & (treated["time"] <= horizon)
    lost = ~treated["died"] & (treated["time"] < horizon)
    assert f"Treated {died.sum()} {lost.sum()} {(treated['time'] >= horizon).sum()}" in text
    assert "a Cox model on x1 and z in each group" in words(found.describe())
    assert "is not doubly robust" in words(fit(data, "hazard").describe())
    assert_same(pickle.loads(pickle.dumps(found)), found)


def test_a_hazard_ratio_does_not_take_the_decimals_of_its_rates(data):
    found = fc.fit(SCORE, "Surv(5000 * time, died)", data, family=fc.Survival(measure="hazard"))
    assert f" {found.estimate:.4f} " in words(found)


def test_methods_can_be_compared(data):
    table = fc.compare(SCORE, OUTCOME, data, family=fc.Survival(1))
    assert_same(table["lik2"], fit(data))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "tmle"}, "does not support a time to an event"),
        ({"method": "aipw", "measure": "hazard"}, "comes from weights alone"),
        ({"method": "match", "censoring": "~ z"}, "censoring= is not offered with matching"),
        ({"method": "reg"}, "The nearest method that does is 'lik2'"),
        ({"method": "or", "censoring": "~ z"}, "takes no censoring="),
        ({"score": "T ~ x1 + time"}, "The outcome, time, is among the covariates"),
        ({"censoring": "~ died"}, "The outcome, died, is among the covariates"),
        ({"observed": "~ z"}, "observed= is not offered"),
        ({"contrast": "odds_ratio"}, "is for a risk"),
        ({"outcome": "time ~ x1"}, r'of the form "Surv\(time, event\)'),
    ],
)
def test_options_that_are_refused(data, options, message):
    with refuses(message):
        fit(data, **options)


def test_members_and_designs_that_are_refused(data):
    with refuses(r"sensitivity\(\) is not offered with a time to an event"):
        fit(data).sensitivity()
    with refuses("does not go with Surv"):
        fc.fit(SCORE, OUTCOME, data, family="poisson")
    for call in (
        lambda: fc.mean(SCORE, OUTCOME, data),
        lambda: fc.late("z ~ x1", "T ~ x1", "Surv(time, died) ~ x1", data),
        lambda: fc.compare(SCORE, [OUTCOME, "w ~ x1"], data),
    ):
        with refuses("A time to an event is for fc.fit"):
            call()
    with refuses("is not offered with a Dask DataFrame"):
        fit(pytest.importorskip("dask.dataframe").from_pandas(data, 2))


@pytest.mark.parametrize("measure", MEASURES[:2])
@pytest.mark.parametrize("estimand", ["ATE", "ATT"])
def test_a_cox_model_without_terms_is_the_kaplan_meier_estimate(data, measure, estimand):
    data, options = data.round({"time": 1}), {"outcome": "Surv(time, died)", "se": "sandwich"}
    found = fit(data, measure, method="or", estimand=estimand, **options)
    assert_same(found, fit(data, measure, method="unadjusted", **options), 1e-3)


def test_a_wave_of_dropouts_is_undone_exactly():
    """Half of the rows with x = 1 leave at once, and a tenth of the others, in each kind of row."""
    kinds = [(t, x, time) for t in (0, 1) for x in (0, 1) for time in (2, 3, 2 + 3 * x, 4 + t)]
    whole = pd.DataFrame(kinds * 10, columns=["T", "x", "time"]).assign(died=True)
    stays = whole.index // len(kinds) >= 1 + 4 * whole["x"]
    data = whole.assign(time=whole["time"].where(stays, 1), died=stays)
    found, truth = (
        fc.fit("T", "Surv(time, died)", own, method="unadjusted", family=fc.Survival(4, **more))
        for own, more in ((data, {"censoring": "~ x"}), (whole, {}))
    )
    assert list(found.params) == approx(list(truth.params))


def test_one_arms_thin_follow_up_leaves_the_other_arms_error_alone(data):
    last = data[data["T"] == 1]["time"].nlargest(6).index
    short = (data["T"] == 1) & (data["time"] > 0.5) & ~data.index.isin(last)
    thin = data.assign(time=data["time"].mask(short, 0.5), died=data["died"] & ~short)
    errors = [fit(own, "risk", method="ipw").std_errors["control mean"] for own in (data, thin)]
    assert errors[1] == approx(errors[0], rel=0.05)


def test_a_model_that_lost_its_terms_is_not_hidden(data):
    family = fc.Survival(0.03, measure="risk")
    with refuses("rests on the Cox model"):
        fc.fit(SCORE, OUTCOME, data, family=family, method="or")
    assert "adjusted for nothing" in words(fc.fit(SCORE, OUTCOME, data, family=family).describe())


def test_a_comparison_of_hazard_ratios_has_only_methods_that_give_one(data):
    table = fc.compare(SCORE, OUTCOME, data, family=fc.Survival(measure="hazard"))
    assert list(table) == ["unadjusted", "ipw", "lik2"]
