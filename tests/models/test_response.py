"""observed=: outcomes missing at random inside an effect."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression

import formulacausal as fc
from formulacausal.estimators.registry import METHODS_WITH, SEVERAL
from formulacausal.features import ATTRITION
from tests.support import (
    DOSE,
    ESTIMANDS,
    ESTIMATORS,
    OUTCOME,
    PAIRS,
    SCORE,
    assert_influence,
    assert_same,
    directional,
    refuses,
    simulate,
    three_arms,
    warns,
    words,
)

OBSERVED, METHODS = "~ x + age", METHODS_WITH[ATTRITION]
each_method = pytest.mark.parametrize("method", METHODS)
each_estimand = pytest.mark.parametrize("estimand", ESTIMANDS)


def with_gaps(data):
    seen = np.random.default_rng(5).random(len(data)) < expit(1.3 + 0.6 * data["x"])
    return data.assign(seen=seen * 1.0, Y=data["Y"].where(seen), event=data["event"].where(seen))


@pytest.fixture
def gaps():
    return with_gaps(simulate(900))


def fit(data, outcome=OUTCOME, score=SCORE, observed=OBSERVED, **options):
    return fc.fit(score, outcome, data, observed=observed, **{"se": "sandwich"} | options)


def chances(data):
    """Each row's score, and its chance of an outcome in each arm, by statsmodels."""
    models = (smf.logit("seen" + OBSERVED, data[data["T"] == t]).fit(disp=False) for t in (1, 0))
    return smf.logit(SCORE, data).fit(disp=False).predict(), *(m.predict(data) for m in models)


@pytest.mark.parametrize(("method", "estimand"), PAIRS)
def test_it_changes_nothing_when_no_outcome_is_missing(data, method, estimand):
    options = {"method": method, "estimand": estimand, "se": "auto"}
    found = fit(data, observed="~ x + region", **options)
    assert_same(found, fit(data, observed=None, **options), 1e-12)
    assert "not needed, since no outcome is missing" in words(found)


@each_estimand
def test_weighting_and_augmented_weighting_by_hand(gaps, estimand):
    e, *r = chances(gaps)
    t, y = gaps["T"], gaps["Y"].fillna(0)
    tilt = {"ATE": 1, "ATT": e, "ATC": 1 - e, "ATO": e * (1 - e)}[estimand]
    target = {"ATE": 1 + 0 * t, "ATT": t, "ATC": 1 - t, "ATO": tilt}[estimand]
    ipw, aipw = [], []
    for own, p in ((t, e * r[0]), (1 - t, (1 - e) * r[1])):
        a, m = own * gaps["seen"] * tilt / p, smf.ols(OUTCOME, gaps[own == 1]).fit().predict(gaps)
        ipw.append(a @ y / a.sum())
        aipw.append((target @ m + a @ (y - m)) / target.sum())
    for method, want in (("ipw", ipw), ("aipw", aipw)):
        found = fit(gaps, method=method, estimand=estimand)
        assert found.params.iloc[1:].tolist() == approx(want)
        assert found.nobs == len(gaps)
        assert found.propensity.to_numpy() == approx(e)
        assert (found.weights[gaps["seen"] == 0] == 0).all()


@pytest.mark.parametrize("method", ["lik2", "reg2"])
def test_an_arm_is_calibrated_as_a_mean_is(gaps, method):
    e, r, _ = chances(gaps)
    gaps = gaps.assign(R=gaps["T"] * gaps["seen"], pi=e * r)
    alone = fc.mean("R ~ 1", OUTCOME, gaps, method=method, ps=fc.Known("pi"))
    assert fit(gaps, method=method).params["treated mean"] == approx(alone.estimate)


@pytest.mark.parametrize("method", ["or", "aipw", "ipwra", "reg2", "lik2"])
@each_estimand
@pytest.mark.parametrize("outcome", ["Y ~ age + x", "Y ~ t * x + age"])
def test_a_right_outcome_model_is_enough(gaps, method, estimand, outcome):
    """Without noise it is exact, whatever the other two models."""
    effect = 1 + 2 * gaps["x"]
    gaps["Y"] = (gaps["age"] + gaps["T"] * effect).where(gaps["seen"] == 1)
    found = fit(gaps, outcome, observed="~ z", method=method, estimand=estimand)
    e, t = found.propensity, gaps["T"]
    target = {"ATE": 1 + 0 * t, "ATT": t, "ATC": 1 - t, "ATO": e * (1 - e)}[estimand]
    assert found.estimate == approx(np.average(effect, weights=target))


@each_method
@each_estimand
@pytest.mark.parametrize(
    "options",
    [{}, {"outcome": "event ~ t * x + age", "family": "binomial", "ps": "probit", "trim": 0.25}],
    ids=["plain", "pooled and trimmed"],
)
def test_the_sandwich_counts_the_response_model(gaps, method, estimand, options):
    options = options | {"method": method, "estimand": estimand}
    assert_influence(lambda w: fit(gaps, weights=w, **options), gaps["w"])


@pytest.mark.parametrize("method", [name for name in METHODS if name in SEVERAL])
@pytest.mark.parametrize(
    "target", [{}, {"estimand": "ATT", "treated": "high"}, {"estimand": "ATO"}]
)
def test_several_arms(method, target):
    doses = with_gaps(three_arms(900))

    def refit(w, control="none"):
        return fit(doses, score=DOSE, weights=w, control=control, method=method, **target)

    found = refit(doses["w"])
    direction, slopes = directional(lambda w: refit(w).params.iloc[:2], doses["w"])
    assert (direction @ found.influence).to_numpy() == approx(slopes, abs=1e-6)
    assert found.params.iloc[2:].tolist() == approx(
        refit(doses["w"], "low").params.iloc[2:].tolist()
    )
    assert f"includes {doses['Y'].isna().sum()} rows without an outcome" in words(found)


@each_method
def test_the_value_that_stands_in_for_an_outcome_is_never_used(gaps, method):
    """It is the first one seen, and so changes with the order of the rows."""
    for outcome in (OUTCOME, "Y ~ t + x"):
        options = {"outcome": outcome, "method": method, "se": "auto", "cluster": "school"}
        assert_same(fit(gaps, **options), fit(gaps[::-1], **options), 1e-7)


def test_an_arm_that_has_all_its_outcomes_keeps_its_mean(gaps):
    gaps["Y"] = gaps["Y"].fillna(simulate(900)["Y"].where(gaps["T"] == 1))
    found = fit(gaps, estimand="ATT")
    assert found.params["treated mean"] == approx(gaps.loc[gaps["T"] == 1, "Y"].mean())
    assert list(found.coefficients().index.unique("model")) == [
        "score",
        "observed, control",
        "outcome, control",
    ]
    want = smf.logit("seen" + OBSERVED, gaps[gaps["T"] == 0]).fit(disp=False, cov_type="HC0")
    table = found.coefficients().loc["observed, control"]
    assert table["estimate"].tolist() == approx(want.params.tolist())
    assert table["std_error"].tolist() == approx(want.bse.tolist())


@each_method
@pytest.mark.parametrize("count", [1, 3])
def test_a_few_missing_outcomes_that_the_model_separates(data, method, count):
    whole = fit(data, method=method, estimand="ATT")
    data.loc[data[data["T"] == 1].nlargest(count, "x").index[:1], "Y"] = np.nan
    data.loc[data[data["T"] == 0].nlargest(count, "x").index, "Y"] = np.nan
    found = fit(data, observed="~ x + age + region", method=method, estimand="ATT")
    assert found.estimate == approx(whole.estimate, abs=whole.std_error)
    assert found.std_error == approx(whole.std_error, rel=0.15)


def test_a_separated_model_has_no_standard_errors(data):
    data.loc[0, "Y"] = np.nan
    table = fit(data, observed="~ x + region").coefficients()
    assert table["std_error"].isna().tolist() == ["observed" in model for model, _ in table.index]


def test_a_level_without_any_outcome_is_a_warning(data):
    data.loc[(data["region"] == "east") & (data["T"] == 1), "Y"] = np.nan
    with warns("treated rows had almost no chance of an observed outcome"):
        fit(data, observed="~ region")


def test_balance_is_also_against_the_target_population(gaps):
    found = fit(gaps, estimand="ATT")
    row, treated = found.balance().loc["x"], gaps[gaps["T"] == 1]
    assert row["mean_target"] == approx(treated["x"].mean())
    gap = treated.dropna()["x"].mean() - treated["x"].mean()
    assert row["smd_treated_target_before"] == approx(gap / treated["x"].std())
    assert row["smd_treated_target_before"] > 0.08 > 4 * abs(row["smd_treated_target_after"])
    size, seen = len(treated), int(treated["seen"].sum())
    assert f"Treated {size} {seen} {size - seen} {1 - seen / size:.1%}" in words(found)


def test_arms_that_are_alike_and_unlike_the_population_get_a_note():
    data = simulate(3000).assign(T=lambda d: d.index % 2)
    data["Y"] = data["Y"].where(data["x"] > -0.5)
    found = fit(data, observed="~ 1", method="ipw")
    assert abs(found.balance().loc["x", "smd_after"]) < 0.02
    assert "Balance is poor" in words(found)


def test_the_other_members(gaps):
    found = fit(gaps, by="z", cluster="school", weights="w", se="auto")
    alone = fit(gaps[gaps["z"] == 1], cluster="school", weights="w", se="auto")
    assert_same(found.subgroups[1], alone)
    assert found.effect_by("~ 1")["estimate"].iloc[0] == approx(found.estimate)
    assert found.bootstrap(150, seed=0).std_error == approx(found.std_error, rel=0.2)
    assert found.jackknife().std_error == approx(found.std_error, rel=0.1)
    shares = found.distribution(at=[5])
    weights = found.weights * gaps["T"]
    assert shares["treated"].iloc[0] == approx(np.average(gaps["Y"] <= 5, weights=weights))
    assert found.bias_bounds(1).table["effect_upper"].iloc[0] == approx(found.estimate + 1)
    dropped = fc.fit(SCORE, OUTCOME, gaps, cluster="school", weights="w")
    assert found.outcome_check("~ z").attrs["joint"] == approx(
        dropped.outcome_check("~ z").attrs["joint"]
    )
    complete = fc.balance(SCORE, gaps, cluster="school", weights="w")
    np.testing.assert_allclose(found.score_check(), complete.score_check())
    assert "model for being observed" in found.describe()


@pytest.mark.parametrize("outcome", ["Y ~ age + x", "Y ~ t * x + age"])
def test_learners(gaps, outcome):
    learners = {"ps": fc.Learner(LogisticRegression()), "family": fc.Learner(LinearRegression())}
    want = fit(gaps, outcome, method="aipw")
    found = fit(gaps, outcome, method="aipw", **learners)
    assert found.params.tolist() == approx(want.params.tolist(), abs=0.3 * want.std_error)


def test_it_works_with_missing_covariates_and_a_survey(gaps):
    gaps.loc[::7, "age"] = np.nan
    found = fit(gaps, missing="indicator", strata="region", subset="z == 1")
    assert found.nobs == (gaps["z"] == 1).sum()
    assert found.df == found.nobs - 3
    assert "is.na(age)" in str(found.coefficients().loc["observed, treated"].index)
    assert fit(gaps).nobs == gaps["age"].count()


@pytest.mark.parametrize(("count", "noted"), [(20, False), (21, True)])
def test_a_note_points_here_when_over_a_twentieth_is_dropped(data, count, noted):
    data.loc[: count - 1, "Y"] = np.nan
    assert any("observed=" in note for note in fc.fit(SCORE, OUTCOME, data).notes) == noted
    data.loc[:5, "x"] = np.nan  # these would be dropped anyway
    assert not any("observed=" in note for note in fc.fit(SCORE, OUTCOME, data).notes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"observed": "seen ~ x"}, "observed= takes a one-sided formula"),
        ({"observed": 3}, "observed= takes a one-sided formula"),
        ({"observed": "~ x + offset(z)"}, "takes no offset"),
        ({"observed": "~ Y"}, "The outcome, Y, is among the covariates"),
        ({"method": fc.Likelihood(calibrated=False)}, "calibrated=False is not offered"),
        ({"outcome": "I(ifelse(T == 1, NA, Y)) ~ x"}, "on the left of both formulas"),
        ({"outcome": "I(event %in% 1) ~ x"}, "takes it as not matching.*For observed= to see"),
        ({"outcome": "half ~ x"}, "at least two rows with an outcome, and they have 0 and"),
        ({"outcome": "none ~ x"}, "missing in every row"),
    ],
)
def test_refusals(gaps, options, message):
    with refuses(message):
        fit(gaps.assign(half=gaps["Y"].where(gaps["T"] == 0), none=np.nan), **options)


@pytest.mark.parametrize("method", [name for name in ESTIMATORS if name not in METHODS])
def test_other_methods_name_one_that_works(gaps, method):
    estimand = ESTIMATORS[method].estimands[0]
    with refuses(f"{method!r} does not support observed=") as caught:
        fit(gaps, method=method, estimand=estimand)
    assert str(caught.value).split("that does is '")[1].split("'")[0] in METHODS
