"""More than two arms: the estimates and their inference."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import stats
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.tree import DecisionTreeClassifier
from statsmodels.stats.multitest import multipletests
from statsmodels.stats.oneway import anova_oneway

import formulacausal as fc
from formulacausal.estimators.registry import SEVERAL
from tests.support import (
    DOSE,
    ESTIMATORS,
    OUTCOME,
    SCORE,
    assert_same,
    directional,
    outcome_design,
    refuses,
    simulate,
    three_arms,
    warns,
    words,
)

LEVELS = ["none", "low", "high"]
EFFECTS, MEANS = ["low vs none", "high vs none"], [f"{level} mean" for level in LEVELS]
TARGETS = {
    "ATE": {},
    "ATT": {"estimand": "ATT", "treated": "high"},
    "ATC": {"estimand": "ATC"},
    "ATO": {"estimand": "ATO"},
}
each_method = pytest.mark.parametrize("method", SEVERAL)
each_target = pytest.mark.parametrize("target", TARGETS.values(), ids=TARGETS)


@pytest.fixture
def doses():
    return three_arms()


def fit(data, outcome=OUTCOME, score=DOSE, **options):
    return fc.fit(score, outcome, data, **{"control": "none"} | options)


@each_method
@each_target
@pytest.mark.parametrize(
    ("outcome", "options"),
    [(OUTCOME, {}), ("event ~ t * x + age", {"family": "binomial", "contrast": "odds_ratio"})],
    ids=["apart", "pooled"],
)
def test_influence_values(doses, method, target, outcome, options):
    def refit(w):
        return fit(doses, outcome, method=method, weights=w, se="sandwich", **target, **options)

    found = refit(doses["w"])
    direction, slopes = directional(lambda w: refit(w).params[EFFECTS], doses["w"])
    assert list(found.params.index) == [*EFFECTS, *MEANS]
    np.testing.assert_allclose(direction @ found.influence, slopes, atol=1e-7)
    np.testing.assert_allclose(found.influence.T @ found.influence, found.cov.iloc[:2, :2])


@each_method
@pytest.mark.parametrize("target", ["ATE", "ATT", "ATO"])
@pytest.mark.parametrize("n", [150, 900])  # with and without the correction
def test_the_control_changes_only_the_presentation(method, target, n):
    data = three_arms(n, seed=1)
    first, second = (
        fit(d, method=method, control=control, **TARGETS[target])
        for d, control in ((data, "none"), (data[::-1], "high"))
    )
    np.testing.assert_allclose(first.tidy().loc[MEANS], second.tidy().loc[MEANS], rtol=1e-7)
    assert first.test == approx(second.test, rel=1e-6)
    ours, theirs = first.pairwise().loc["high vs low"], second.pairwise().loc["low vs high"]
    assert (ours["lower"], ours["upper"]) == approx((-theirs["upper"], -theirs["lower"]))


@pytest.mark.parametrize("method", ["lik2", "lik", "kernel"])
def test_two_levels_give_the_binary_result(data, method):
    data["arm"] = np.where(data["T"], "b", "a")
    options = {"method": method, "estimand": "ATT"}
    named = fc.fit(SCORE.replace("T", "arm"), OUTCOME, data, control="a", **options)
    assert_same(named, fc.fit(SCORE, OUTCOME, data, **options))
    assert (
        named.test.pvalue == named.pvalues["effect"] == named.pairwise()["pvalue_adjusted"].item()
    )
    assert fc.fit(SCORE, "Y", data, control=1).estimate == approx(
        -fc.fit(SCORE, "Y", data).estimate
    )
    with refuses("treated= and control= are both 1"):
        fc.fit(SCORE, OUTCOME, data, control=1, treated=1)


def test_the_score_is_the_multinomial_logit(doses):
    x = sm.add_constant(doses[["age", "x", "z"]])
    want = sm.MNLogit(doses["dose"].cat.codes, x).fit(disp=False, cov_type="HC0")
    found = fit(doses)
    assert list(found.propensity) == LEVELS
    np.testing.assert_allclose(found.propensity, want.predict(x))
    for j, name in enumerate(EFFECTS):
        table = found.coefficients().loc[f"score, {name}"]
        np.testing.assert_allclose(table["estimate"], want.params[j])
        np.testing.assert_allclose(table["std_error"], want.bse[j])


@pytest.mark.parametrize("method", ["lik2", "reg2"])
def test_each_arm_is_calibrated_as_a_mean_is(doses, method):
    found = fit(doses, method=method)
    for level in LEVELS:
        data = doses.assign(seen=doses["dose"] == level, p=found.propensity[level])
        alone = fc.mean("seen ~ 1", OUTCOME, data, method=method, ps=fc.Known("p"))
        assert found.params[f"{level} mean"] == approx(alone.estimate)


@pytest.mark.parametrize("method", ["lik2", "reg2"])
def test_the_att_calibrates_to_the_target_arm(doses, method):
    found, g = fit(doses, method=method, **TARGETS["ATT"]), outcome_design(doses)
    target = doses["dose"] == "high"
    assert found.params["high mean"] == approx(doses["Y"][target].mean())
    for rows in (doses["dose"] == "none", doses["dose"] == "low"):
        m = g @ np.linalg.lstsq(g[rows], doses["Y"][rows], rcond=None)[0]
        assert found.weights[rows].sum() == approx(target.sum())
        assert found.weights[rows] @ m[rows] == approx(m[target].sum())


@each_target
def test_calibrating_on_covariates_balances_every_pair(doses, target):
    method = fc.Likelihood(on="~ age + x + z")
    for balancing in (method, "ipt"):
        table = fc.balance(DOSE, doses, control="none", method=balancing, **target).balance()
        assert table["smd_after"].abs().max() < 1e-8


@pytest.mark.parametrize("method", [name for name in SEVERAL if name != "unadjusted"])
def test_a_saturated_model_gives_the_stratified_means(doses, method):
    cells = doses.groupby(["z", "dose"], observed=True)["Y"].mean().unstack()
    found = fit(doses, "Y ~ z", "dose ~ z", method=method)
    assert found.params[MEANS].tolist() == approx(list(doses["z"].value_counts(True) @ cells))


def test_a_pooled_model_is_the_regression(doses):
    want = sm.OLS.from_formula("Y ~ dose + x", doses).fit(cov_type="HC0")
    for outcome in ("Y ~ t + x", "Y ~ dose + x"):
        found = fit(doses, outcome, method="or", se="sandwich")
        np.testing.assert_allclose(found.params[EFFECTS], want.params.iloc[1:3])
        np.testing.assert_allclose(found.std_errors[EFFECTS], want.bse.iloc[1:3])
    assert_same(fit(doses, "Y ~ t * x"), fit(doses, "Y ~ x"))


def test_a_numeric_dose_is_a_line_by_its_name_and_a_factor_as_t(doses):
    doses["dose"] = doses["dose"].cat.codes * 10
    line = fit(doses, "Y ~ dose + x", method="or", control=0).params
    assert line["20 vs 0"] == approx(2 * line["10 vs 0"])
    robust = [fit(doses, f"Y ~ {t} + x", method="ipwra", control=0) for t in ("dose", "t")]
    assert ["is doubly robust" in each.describe() for each in robust] == [False, True]


def test_the_words_say_when_the_target_arm_needs_no_outcome_model(doses):
    att = fit(doses, method="aipw", estimand="ATT", treated="low")
    assert "in each group but the target" in str(att)
    assert att.describe().count("but the target") == 2  # where it is fitted, and must be right
    assert "but the target" not in fit(doses, method="aipw").describe()


@each_method
def test_integer_weights_repeat_rows(doses, method):
    counts = 1 + doses["school"] % 3
    repeated = doses.loc[doses.index.repeat(counts)].reset_index(names="row")
    options = {"method": method, "se": "sandwich", **TARGETS["ATT"]}
    weighted = fit(doses, weights=counts, cluster=doses.index.to_numpy(), **options)
    assert_same(weighted, fit(repeated, cluster="row", **options), 1e-7)


def test_the_joint_test(doses):
    found = fit(doses, se="sandwich")
    effects, cov = found.params[EFFECTS], found.cov.loc[EFFECTS, EFFECTS]
    statistic = effects @ np.linalg.solve(cov, effects)
    assert found.test == approx((statistic, 2, stats.chi2.sf(statistic, 2)))
    small = three_arms(45).assign(Y=lambda d: d["x"] / 2 + d["w"])
    want = anova_oneway(small["Y"], small["dose"], use_var="unequal")  # Welch's
    test = fit(small, "Y", "dose ~ 1").test
    assert test.statistic == approx(2 * want.statistic, rel=0.05)
    assert test.pvalue == approx(want.pvalue, rel=0.25)


def test_pairwise(doses):
    doses["Y"] -= 0.85 * doses["dose"].cat.codes
    found = fit(doses)
    table = found.pairwise()
    assert list(table.index) == [*EFFECTS, "high vs low"]
    np.testing.assert_allclose(table[list(found.tidy())].iloc[:2], found.tidy().iloc[:2])
    np.testing.assert_allclose(
        table["pvalue_adjusted"], multipletests(table["pvalue"], method="holm")[1]
    )
    strict = found.pairwise(1 - 0.05 / 3)
    np.testing.assert_allclose(
        table[["lower_adjusted", "upper_adjusted"]], strict[["lower", "upper"]]
    )


def test_the_bootstrap_and_the_jackknife(doses):
    found = fit(doses, contrast="ratio", by="z")
    drawn = found.bootstrap(120, seed=0)
    assert list(drawn.draws) == list(found.params.index)
    for other in (drawn, found.jackknife(10)):
        np.testing.assert_allclose(other.std_errors, found.std_errors, rtol=0.25)
        assert np.log(other.test.statistic / found.test.statistic) == approx(0, abs=0.5)
    ratio = drawn.draws["high mean"] / drawn.draws["low mean"]
    assert drawn.pairwise().loc["high vs low", "lower"] == approx(ratio.quantile(0.025))
    assert "need about 600 bootstrap draws" in words(drawn.pairwise())
    np.testing.assert_allclose(drawn.subgroups[1].params[EFFECTS], drawn.subgroups.params.loc[1])


def test_subgroups(doses):
    doses.loc[doses["dose"] == "low", "region"] = doses["region"].replace("south", "north")
    with warns("no estimate where region = south"):
        groups = fit(doses, by="region", se="sandwich").subgroups
    east, north = (fit(doses[doses["region"] == r], se="sandwich") for r in ("east", "north"))
    assert_same(groups["east"], east)
    assert groups.params.loc["north"].tolist() == approx(north.params[EFFECTS].tolist())
    assert groups.params.loc["south"].isna().all()
    gap, cov = (east.params - north.params)[EFFECTS], (east.cov + north.cov).iloc[:2, :2]
    assert groups.test[:2] == approx((gap @ np.linalg.solve(cov, gap), 2))
    assert groups.balance().index.names == ["region", "pair", "term"]


def test_an_arm_without_events(doses):
    doses["event"] *= doses["dose"] != "low"
    table = fit(doses, "event ~ x").tidy()
    assert table.loc["low mean", "upper"] > 0.005
    assert table.loc["low vs none", "pvalue"] < 0.001 < table["std_error"].min()


@pytest.mark.parametrize("method", ["aipw", "aipw_norm", "reg2", "lik2"])
def test_learners(doses, method):
    learners = {
        "ps": fc.Learner(LogisticRegression(C=1e6, max_iter=999), repeats=2),
        "family": fc.Learner(LinearRegression()),
    }
    options = {"method": method, "control": "low", "se": "sandwich", **TARGETS["ATT"]}
    found, want = (
        fit(doses, "Y ~ t * x + age", **learners, **options),
        fit(doses, "Y ~ t * x + age", **options),
    )
    assert ((found.params - want.params).abs() < 0.5 * want.std_errors).all()
    np.testing.assert_allclose(found.propensity, want.propensity, atol=0.1)
    assert "repeated splits into folds, up to" in words(found)


def test_a_learner_that_rules_out_an_arm(doses):
    tree = DecisionTreeClassifier(min_samples_leaf=12)
    with refuses("no chance at all of being in some group.*clip="):
        fit(doses, ps=fc.Learner(tree))
    found = fit(doses, ps=fc.Learner(tree, clip=0.1))
    assert found.propensity.sum(axis=1).to_numpy() == approx(1)
    assert found.propensity.min().min() == approx(0.1)
    assert "other probabilities were then rescaled" in words(found)


def test_a_level_that_lacks_an_arm(doses):
    doses["rare"] = (doses.index < 60) & (doses["dose"] != "high")
    found = fit(doses, score=DOSE + " + rare")
    assert "of the target population can never be in some group" in words(found)
    found = fit(doses, score=DOSE + " + rare", **TARGETS["ATT"])
    assert "lie outside the target population and get no weight" in words(found)
    assert found.weights[doses["rare"]].max() < 1e-8
    with refuses("separate one group from another"):
        fit(doses.assign(z=doses["dose"] == "low"))


def test_labels_are_put_in_their_natural_order(births):
    found = fc.balance("msmoke ~ mage", births, control=" 0 DAILY")
    assert list(found.propensity) == ["0 daily", "1-5 daily", "6-10 daily", "11+ daily"]


def test_levels_may_have_any_name(doses):
    names = {"none": "pooled", "low": "treated", "high": "a, b vs c"}
    renamed = doses.assign(dose=doses["dose"].cat.rename_categories(names))
    found = fit(renamed, control="pooled", estimand="ATT", treated="a, b vs c", by="z")
    assert_same(found, fit(doses, by="z", **TARGETS["ATT"]))
    assert "a, b vs c vs pooled, z = 1" in words(fc.compare(found))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"control": None}, "takes 3: 'none', 'low', 'high'.*control='none'"),
        ({"control": "zero"}, "control='zero' is not a value of 'dose'"),
        ({"estimand": "ATT"}, "Name that arm with treated=, one of 'none', 'low', 'high'"),
        ({"trim": 0.1}, 'trim= is not offered with more than two arms.*"ATO"'),
        ({"ps": "probit"}, 'ps="probit" is not offered'),
        ({"ps": fc.Known("z")}, "fc.Known is not offered"),
        ({"ps": "balance"}, 'method="ipt" for exact balance'),
        ({"method": "ebal", "estimand": "ATC"}, 'method="ebal" is not offered.*ipt'),
        ({"method": fc.Likelihood(calibrated=False)}, "calibrated=False is not offered"),
        ({"score": "dose ~ x + offset(z)"}, "offset.. in the score is not offered"),
        ({"score": "w ~ x"}, "looks continuous.*cut"),
        ({"score": "school ~ x", "control": 0}, "looks continuous"),
        ({"score": "letters ~ x", "control": "a"}, "At most 20 arms"),
        ({"score": "stray ~ x"}, "too few rows in 'lwo' \\(1\\)"),
        ({"score": "dose ~ C(school) * ns(x, 4)"}, "the arm 'low' has only"),
    ],
)
def test_refusals(doses, options, message):
    doses["letters"] = [chr(97 + school % 21) for school in doses["school"]]
    doses["stray"] = doses["dose"].astype(str).mask(doses.index == 0, "lwo")
    with refuses(message):
        fit(doses, **options)


@pytest.mark.parametrize("method", [name for name in ESTIMATORS if name not in SEVERAL])
def test_other_methods_name_one_that_works(doses, method):
    options = {"estimand": ESTIMATORS[method].estimands[0], "treated": "low"}
    with refuses(f"{method!r} does not support more than two arms") as caught:
        fit(doses, method=method, **options)
    nearest = str(caught.value).split("that does is '")[1].split("'")[0]
    assert fit(doses, method=nearest, **options).params.notna().all()


def test_members_that_need_one_effect(doses):
    found = fit(doses)
    for member in ("estimate", "std_error", "df"):
        with refuses(f"no single {member}. See .*\\['low vs none'\\]"):
            getattr(found, member)
    for member, arguments in {
        "distribution": (),
        "quantiles": (),
        "sensitivity": (),
        "bias_bounds": (1,),
    }.items():
        with refuses(f"{member}\\(\\) is not offered with more than two arms"):
            getattr(found, member)(*arguments)
    assert isinstance(found.influence, pd.DataFrame)


def test_the_joint_test_with_few_clusters():
    data = simulate(1200).assign(arm=lambda d: d.index % 12, c=lambda d: d["school"] % 20)
    found = fit(data, "Y ~ x", "arm ~ x", control=0, cluster="c", method="or")
    with warns("only 20 clusters"):
        drawn = found.bootstrap(100, seed=0)
    assert drawn.test.pvalue > 3 * stats.chi2.sf(drawn.test.statistic, 11)  # it is still an F test
    fewer = fit(data, "Y ~ x", "arm ~ x", control=0, cluster=data["c"] % 10, method="or")
    assert np.isnan(fewer.test.pvalue)
    assert "too few units, clusters or draws to test so many" in words(fewer)


@pytest.mark.parametrize("column", ["Y", "w"])
def test_an_arm_that_loses_all_its_rows_is_named(doses, column):
    doses.loc[doses["dose"] == "high", column] = np.nan if column == "Y" else 0
    with warns("No row with dose = 'high' is complete and has a positive weight"):
        fit(doses, weights="w")


def test_the_suggested_control_can_be_pasted(doses):
    doses["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(doses["dose"].cat.codes, "D")
    doses["band"] = pd.cut(doses["dose"].cat.codes, [-1, 0, 1, 2])
    for left in ("day", "band", "cut(w, c(0, 1, 1.5, 2))"):
        with refuses("control='") as caught:
            fit(doses, score=f"{left} ~ x", control=None)
        control = str(caught.value).split("control='")[1].split("'")[0]
        assert len(fit(doses, score=f"{left} ~ x", control=control).pairwise()) == 3
    assert len(fit(doses, score=f"{left} ~ x", control="(0,1]").pairwise()) == 3


def test_a_ratio_names_the_arm_that_has_none(doses):
    doses["event"] *= doses["dose"] != "high"
    with refuses("For the arms 'high' and 'none', contrast='ratio' needs"):
        fit(doses, "event", contrast="ratio")


@pytest.mark.parametrize("estimand", ["ATE", "ATT"])
def test_an_unused_treated_gets_a_note(estimand):
    fit = fc.fit(DOSE, OUTCOME, three_arms(), control="none", treated="high", estimand=estimand)
    assert any("does not use it" in note for note in fit.notes) == (estimand == "ATE")
