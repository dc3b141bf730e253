"""Each sentence of `describe()` is true to the fit."""

import re
from typing import get_args

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression, Ridge

import formulacausal as fc
from formulacausal.data.estimands import EFFECTS
from formulacausal.inference.contrasts import CONTRASTS
from formulacausal.options import ContrastName, FamilyName
from formulacausal.reports.description import design, estimators, models
from tests.support import ESTIMATORS, MEANS, OUTCOME, PAIRS, SCORE, simulate

pytestmark = pytest.mark.filterwarnings("ignore::formulacausal.FormulaCausalWarning")

ROBUST = {"aipw", "ipwra", "reg", "reg2", "lik", "lik2", "kernel", "tmle", "ctd"}
ROBUST |= {"aipw_norm", "or_ext", "ipt"}
CLAIM = "is doubly robust"


def prose(fit):
    """The paragraph, once its citations have been matched with its list."""
    text, _, listed = fit.describe().partition("\n\nReferences\n\n")
    cited = set(re.findall(r"([A-Z]\w+)(?: and [\w ]+?| et al\.)? \(?((?:19|20)\d\d)[);]", text))
    entries = [re.match(r"(\w+),.*? \((\d{4})\)", line).groups() for line in listed.splitlines()]
    assert sorted(cited) == sorted(entries)
    assert not re.search(r"\n|  | [,.]|None|nan\b|[{}]", text)
    return text


def described(data, score=SCORE, outcome=OUTCOME, estimand="ATE", **options):
    if estimand == "mean":
        return prose(fc.mean(score, outcome, data, **options))
    return prose(fc.fit(score, outcome, data, estimand=estimand, **options))


def test_every_option_has_its_wording():
    assert set(estimators.WORDINGS) == set(ESTIMATORS) - {"match"}  # which has its own
    assert set(models.SCORES) == {score for row in ESTIMATORS.values() for score in row.scores}
    assert set(models.FAMILIES) == {*get_args(FamilyName), "survival"}
    assert set(CONTRASTS) == {*get_args(ContrastName), "hazard_ratio"}
    assert set(design.ESTIMANDS) == {*EFFECTS, "mean"}


def test_nothing_is_claimed_for_a_method_without_wording(data, monkeypatch):
    monkeypatch.delitem(estimators.WORDINGS, "aipw")
    text = described(data, method="aipw")
    assert "We used augmented weighting." in text
    assert "consistent" not in text


@pytest.mark.parametrize("trim", [None, 0.25])
@pytest.mark.parametrize(("method", "estimand"), PAIRS + [(name, "mean") for name in MEANS])
def test_only_what_is_doubly_robust_is_called_so(data, method, estimand, trim):
    text, row = described(data, method=method, estimand=estimand, trim=trim), ESTIMATORS[method]
    defined_by_score = bool(trim) or estimand == "ATO"
    assert (CLAIM in text) == (method in ROBUST and not defined_by_score)
    assert ("logistic regression" in text) == (row.needs_score or defined_by_score)
    assert ("linear regression" in text) == row.needs_outcome
    assert ("Li et al." in text) == (estimand == "ATO")
    assert (" after." in text) == (row.weights != "none" or estimand == "ATO")
    assert ("missing" in text) == (estimand == "mean") != ("A causal reading" in text)


@pytest.mark.parametrize(("method", "estimand"), PAIRS)
def test_the_outcome_model_is_fitted_where_it_is_said_to_be(data, method, estimand):
    fit = fc.fit(SCORE, OUTCOME, data, method=method, estimand=estimand)
    if ESTIMATORS[method].needs_outcome:
        fitted = " ".join(fit.coefficients().index.get_level_values("model"))
        arms = [arm for arm in ("treated", "control") if arm in fitted]
        where = "separately in each group" if len(arms) == 2 else f"in the {arms[0]} group"
        assert f"fitted {where}." in prose(fit)


@pytest.mark.parametrize(
    "options",
    [
        {"method": fc.Likelihood(calibrated=False)},
        {"method": fc.Regression(full=True, calibrated=False), "estimand": "ATT"},
        {"outcome": "Y"},
        {"outcome": "Y ~ t"},
        {"method": fc.Likelihood(on="~ 1")},
        {"method": "ipwra", "outcome": "Y ~ x + t:x"},
        {"ps": fc.Known("p")},
    ],
    ids=str,
)
def test_options_that_take_the_claim_away(data, options):
    assert CLAIM not in described(data, **options)


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"estimand": "ATT"}, "outcome model is correctly specified in both groups"),
        ({"estimand": "ATT", "method": fc.Likelihood(own_mean=True)}, "specified in the control"),
        ({"estimand": "ATC", "method": "aipw"}, "specified in the treated group"),
        ({"estimand": "ATT", "trim": (0.2, 1)}, CLAIM),
        ({"method": "ipwra", "outcome": "Y ~ T * x"}, CLAIM),
        ({"method": fc.Likelihood(on="~ x + region")}, "using x and region as calibration terms"),
        ({"method": fc.Likelihood(on="~ x")}, "mean outcome is linear in the calibration terms"),
        ({}, "calibrated likelihood estimator of Tan (2010)"),
        ({"method": fc.Likelihood(True, calibrated=False)}, "likelihood estimator of Tan (2006)"),
        ({"method": "reg"}, "the calibrated regression estimator of Tan (2006)."),
        ({"estimand": "ATC"}, "Shu and Tan (2018), with the groups' roles exchanged"),
        ({"estimand": "ATO"}, "adapted to this target population"),
        ({"method": "kernel"}, f"bandwidth of {400 ** (-1 / 3):.3g} standard"),
        ({"method": fc.Subclass(3)}, "into 3 subclasses"),
        ({"method": "subclass", "score": "T ~ z"}, "fewer than the intended 5"),
        ({"method": fc.StableWeights(0.02)}, "at most 0.02 in age, x and z"),
        ({"ps": "probit"}, "probit regression"),
        ({"ps": "cloglog"}, "complementary log-log regression"),
        ({"ps": "balance"}, "exactly (Imai and Ratkovic 2014)"),
        ({"ps": "balance", "estimand": "ATT", "trim": 0.3}, "before trimming, as in entropy"),
        ({"ps": fc.Index(efficient=False, bandwidth=0.7)}, "of 0.7 standard deviations."),
        ({"ps": fc.Known("p"), "method": "ipw", "se": "sandwich"}, "a sandwich estimator."),
        ({"outcome": "event ~ t + x", "family": "binomial"}, "fitted to both groups together"),
        ({"outcome": "count ~ offset(log(age))", "family": "poisson"}, "for the logarithm of age"),
        ({"score": "T ~ x + offset(z)"}, "on x, with an offset for z."),
        ({"score": "I(T > 0) ~ x"}, "treatment defined by T > 0."),
        ({"contrast": "ratio", "se": "sandwich"}, "normal approximation on the log scale"),
        ({"outcome": "event ~ x", "contrast": "odds_ratio"}, "marginal odds ratio"),
        ({"weights": "w"}, "sampling weights (w)"),
        ({"weights": np.arange(400.0)}, "dropping 1 with a sampling weight of zero"),
        ({"cluster": "school"}, "in 40 clusters defined by school"),
        ({"cluster": "school"}, "cluster-robust"),
        ({"by": "region"}, "within 3 subgroups defined by region"),
    ],
    ids=str,
)
def test_an_option_is_put_into_words(data, options, phrase):
    assert phrase in described(data, **options)


def test_the_rows_and_the_balance(data):
    data.loc[:6, "x"] = np.nan
    fit = fc.fit(SCORE, OUTCOME, data, weights="w", method="ipw")
    treated, worst = int(data["T"][7:].sum()), fit.balance().abs().max()
    text = prose(fit)
    assert f"393 observations ({treated} treated and {393 - treated} controls)" in text
    assert "after dropping 7 with missing values, and" in text
    assert f"{worst['smd_before']:.3f} before weighting and {worst['smd_after']:.3f} after" in text


@pytest.mark.parametrize("trim", ["optimal", fc.Trim(0.25, epsilon=0)])
def test_trimming_gives_its_cut_offs_and_the_rows_outside(data, trim):
    fit = fc.fit(SCORE, OUTCOME, data, trim=trim)
    text = prose(fit)
    low, high = map(float, re.search(r"between ([\d.]+) and ([\d.]*\d)", text).groups())
    outside = data["T"][~fit.propensity.between(low, high)]
    assert f"; {len(outside)} observations ({outside.sum():.0f} treated" in text
    assert ("Crump" in text) == ("smooth" in text) == (trim == "optimal")


def test_learners(data):
    ps = fc.Learner(LogisticRegression(), folds=3, clip=0.05, repeats=2)
    fit = fc.fit(SCORE, OUTCOME, data, ps=ps, family=fc.Learner(Ridge()))
    for phrase in ("3 folds with 2 repetitions", "from 0.05 to 0.95", "(Ridge)", "was added"):
        assert phrase in prose(fit)
    assert "accounts for" not in prose(fit)
    assert "was added" not in prose(fit.bootstrap(2, seed=0))
    unused = described(data, family=fc.Learner(Ridge()), method=fc.Likelihood(on="~ x"))
    assert not re.search("Ridge|ross-fit", unused)


def test_the_inference_is_the_one_that_was_run(data):
    small = fc.fit(SCORE, OUTCOME, data[:60], method="aipw")
    df = float(re.search(r"t distribution with ([\d.]+) degrees", prose(small))[1])
    assert df == pytest.approx(small.df, abs=0.5)
    assert "leverage" in prose(small)
    assert not re.search("leverage|t distribution", described(data[:60], se="sandwich"))
    assert "left out in turn 7 observations" in prose(small.jackknife(7))
    assert "left out each observation in turn" in prose(small.jackknife(60))
    text = prose(fc.fit(SCORE, OUTCOME, data, cluster="school").bootstrap(40, seed=0))
    assert "from 40 bootstrap resamples of the clusters" in text
    assert not re.search("sandwich|t distribution|normal approx", text)


def test_score_intervals(data):
    data["rare"] = np.where(data["T"] == 1, data["event"], data.index % 30 == 0)
    assert "(Wilson 1927) in the control group" in described(data, outcome="rare ~ x")
    assert "Wilson" not in described(data, outcome="rare ~ x", se="sandwich")
    text = described(data, "I(T == 0) ~ x", "rare ~ x", "mean")
    assert "is a score interval (Wilson 1927)" in text


def test_a_subgroup_describes_itself_with_labels(data):
    labels = {"T": "Training", "Y": "Earnings", "region": "Region", "x": "Skill", "treated": "No"}
    text = prose(fc.fit(SCORE, OUTCOME, data, by="region", labels=labels).subgroups["east"])
    assert text.startswith("In the subgroup with Region = east, we")
    assert "Earnings as the outcome and treatment defined by Training = 1" in text
    assert f"used {(data['region'] == 'east').sum()} observations" in text
    assert "age, Skill and the square of Skill" in text
    assert "No " not in text


@pytest.mark.parametrize(
    ("right", "phrase"),
    [
        ("ns(age, 3) + C(z) + `my x`", "a natural spline in age, the categories of z and my x."),
        ("x * z", "on x, z, and the interaction of x and z."),
        ("(age + x + z + w)^2", "on age, x, z and w, with 6 interactions among them."),
        ("+".join(f"v{j}" for j in range(20)), "v8, v9 and 10 other variables."),
        ("+".join(f"v{j} + I(v{j}^2)" for j in range(8)), "on 16 terms in v0, v1, v2,"),
    ],
    ids=range(5),
)
def test_covariates_are_named_and_not_quoted(right, phrase):
    data, rng = simulate(), np.random.default_rng(0)
    data = data.assign(**{"my x": data["x"]}, **{f"v{j}": rng.normal(size=400) for j in range(20)})
    assert phrase in described(data, f"T ~ {right}", method="ipw")
