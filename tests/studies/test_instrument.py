"""An effect among compliers is the ratio of two ordinary fits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sklearn.linear_model import LinearRegression, LogisticRegression

import formulacausal as fc
from tests.simulated.designs import encouraged
from tests.support import METHODS, assert_influence, assert_same, refuses, warns, words

FORMULAS = "Z ~ x + z", "D ~ x + z", "Y ~ x + I(z^2)"
ESTIMANDS = {"LATE": "ATE", "LATT": "ATT"}
PAIRS = [
    (name, ours)
    for name, row in METHODS.items()
    for ours, theirs in ESTIMANDS.items()
    if theirs in row.estimands and "binomial" in row.families
]


def sample(n=1000, sides=2, share=None, seed=0):
    rng = np.random.default_rng(1)
    extra = {"w": rng.uniform(0.5, 2, n), "group": np.arange(n) % 80, "other": np.arange(n) // 20}
    return encouraged(n, seed, sides, share).assign(**extra, stratum=extra["group"] % 4, p=0.5)


def late(data, **options):
    return fc.late(*FORMULAS, data, **options)


def assert_is_the_ratio(data, estimand="LATE", **options):
    fit, theirs = (
        late(data, estimand=estimand, **options),
        options | {"estimand": ESTIMANDS[estimand]},
    )
    reduced = fc.fit(FORMULAS[0], FORMULAS[2], data, **theirs)
    first = fc.fit(*FORMULAS[:2], data, **theirs | {"family": "binomial"})
    assert_same(fit.reduced_form, reduced)
    assert_same(fit.first_stage, first)
    assert fit.params.tolist() == approx(
        [reduced.estimate / first.estimate, first.estimate, reduced.estimate]
    )
    assert np.diag(fit.cov) == approx(fit.std_errors.to_numpy() ** 2)
    assert np.isfinite(fit.compliers()).all(axis=None)
    assert fit.describe()
    return fit


@pytest.mark.parametrize(("method", "estimand"), PAIRS)
def test_every_method(method, estimand):
    assert_is_the_ratio(sample(), estimand, method=method, weights="w", se="sandwich")
    one_sided = late(sample(sides=1), method=method, estimand=estimand, se="sandwich")
    assert one_sided.first_stage.params["control mean"] == approx(0, abs=1e-9)
    assert one_sided.first_stage.std_errors["control mean"] == approx(0, abs=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"cluster": "group"},
        {"cluster": "stratum2"},
        {"cluster": ["group", "other"]},
        {"cluster": "group", "strata": "stratum", "subset": "x > -1", "se": "sandwich"},
        {"se": "jackknife"},
        {"trim": 0.2},
        {"ps": fc.Known("p")},
        {
            "ps": fc.Learner(LogisticRegression(), repeats=2),
            "family": fc.Learner(LinearRegression()),
        },
    ],
    ids=str,
)
def test_every_option(options):
    assert_is_the_ratio(sample().assign(stratum2=np.arange(1000) % 25), **options)


@pytest.mark.parametrize("estimand", ESTIMANDS)
@pytest.mark.parametrize("sides", [1, 2])
def test_the_error_counts_every_model(estimand, sides):
    data = sample(sides=sides)
    assert_influence(lambda w: late(data, weights=w, estimand=estimand), data["w"])


def test_without_covariates_it_is_two_stage_least_squares():
    data = sample()
    fit = fc.late("Z", "D", "Y", data, se="sandwich")
    z, d = (np.column_stack([np.ones(len(data)), data[name]]) for name in "ZD")
    inverse = np.linalg.inv(z.T @ d)
    beta = inverse @ z.T @ data["Y"]
    terms = inverse @ z.T * (data["Y"] - d @ beta).to_numpy()
    assert (fit.estimate, fit.std_error) == approx((beta[1], np.linalg.norm(terms[1])))


@pytest.mark.filterwarnings("ignore:.*gets extreme weight from the calibration")
@pytest.mark.parametrize("seed", range(8))
def test_an_arm_in_which_everyone_is_treated_gives_no_warning(seed):
    data = sample(seed=seed).assign(D=lambda d: d["D"] | d["Z"])
    fit = late(data, estimand="LATT", se="sandwich")
    assert "every encouraged row is treated" in words(fit)


def test_perfect_compliance_is_the_effect_itself():
    data = sample().assign(D=lambda d: d["Z"])
    fit = late(data)
    assert (fit.estimate, fit.std_error) == approx(
        (fit.reduced_form.estimate, fit.reduced_form.std_error)
    )
    assert (fit.first_stage_f, fit.complier_share) == (np.inf, approx(1))
    assert "exact; the compliers are 100.0%" in words(fit)


@pytest.mark.parametrize("method", ["aipw", "ipw"])
def test_with_one_sided_noncompliance_the_treated_compliers_are_the_treated(method):
    data = sample(sides=1)
    fit, treated = late(data, estimand="LATT", method=method), data["x"][data["D"]]
    assert fit.complier_share == approx(data["D"][data["Z"]].mean())
    found = fit.compliers().loc["x"]
    assert (found["estimate"], found["std_error"]) == approx((treated.mean(), treated.sem(ddof=0)))
    assert found["everyone"] == approx(data["x"][data["Z"]].mean())
    assert "no unencouraged row is treated" in words(fit)


@pytest.mark.parametrize("method", ["lik2", "or", "ipw", "ipwra"])
def test_the_compliers_means_are_those_of_the_rows_that_comply(method):
    data = sample(20_000, sides=1)
    table = fc.late(*(f"{v} ~ x + I(z^2)" for v in "ZDY"), data, method=method).compliers()
    assert table["estimate"]["x"] == approx(data["x"][data["complier"]].mean(), abs=0.02)
    assert table["estimate"]["x"] > table["everyone"]["x"] + 0.07


def test_the_anderson_rubin_set_ends_where_the_adjusted_outcome_has_p_of_five_percent():
    data, options = sample(share=0.15), {"method": "ipw", "se": "sandwich"}
    ((lower, upper),) = late(data, **options).anderson_rubin()
    for end in (lower, upper):
        adjusted = fc.fit(FORMULAS[0], "Y", data.assign(Y=data["Y"] - end * data["D"]), **options)
        assert adjusted.pvalues["effect"] == approx(0.05)


def test_a_modest_first_stage_gets_that_interval_without_a_warning():
    fit = late(sample(share=0.2))
    assert 10 < fit.first_stage_f < 100
    assert [tuple(fit.conf_int(0.9).loc["effect"])] == fit.anderson_rubin(0.9)
    assert fit.pvalues["effect"] == approx(fit.pvalues["reduced form"])
    usual = late(sample(share=0.2), se="sandwich")
    assert usual.conf_int().loc["effect"].mean() == approx(usual.estimate)
    assert "Anderson and Rubin's" in words(fit.tidy())
    assert "Anderson and Rubin's" not in words(usual.tidy())


@pytest.mark.parametrize(("direct", "count"), [(0, 1), (1, 2)])
def test_a_weak_first_stage_gets_a_warning_and_may_be_unbounded(direct, count):
    data = sample(share=0.001).assign(Y=lambda d: d["Y"] + direct * d["Z"])
    with warns("The instrument is weak"):
        fit = late(data)
    assert len(fit.anderson_rubin()) == count
    assert any(lower <= fit.estimate <= upper for lower, upper in fit.anderson_rubin())
    for result in (fit, fit.bootstrap(50, seed=0)):
        assert result.conf_int().loc["effect"].tolist() == [-np.inf, np.inf]
    assert "[-inf, inf]" in words(fit)
    assert "Covariate means" not in words(fit)


def test_reversing_the_instrument_changes_nothing_but_the_latt():
    data = sample()
    fit, other = late(data), late(reversed_ := data.assign(Z=~data["Z"]))
    assert (other.estimate, other.std_error, other.complier_share) == approx(
        (fit.estimate, fit.std_error, fit.complier_share)
    )
    with warns("the compliers here are the untreated ones"):
        late(reversed_, estimand="LATT")


@pytest.mark.parametrize("missing", ["drop", "indicator"])
def test_both_fits_have_the_same_rows(missing):
    data = sample().astype({"D": float})
    data.loc[:9, "Y"], data.loc[10:19, "D"], data.loc[20:99, "w"] = np.nan, np.nan, np.nan
    fit = fc.late("Z ~ x", "D ~ x + w", "Y ~ x", data, missing=missing)
    rows = 900 if missing == "drop" else 980
    assert (
        fit.nobs == fit.first_stage.nobs == fit.reduced_form.nobs == fit.influence.count() == rows
    )
    assert ("Filled w (80)" in words(fit)) == (missing == "indicator")


def test_labels_dots_and_pickles():
    data = sample()[["Z", "D", "Y", "x", "z"]]
    fit = fc.late("Z ~ .", "D ~ .", "Y ~ .", data)
    named = data.assign(Z=np.where(data["Z"], "yes", "no"), D=np.where(data["D"], "a", "b"))
    assert_same(fc.late(*(f"{v} ~ x + z" for v in "ZDY"), named, treated="a"), fit)
    assert str(pickle.loads(pickle.dumps(fit))) == str(fit)
    pd.testing.assert_frame_equal(fit.balance(), fit.reduced_form.balance())


def test_the_bootstrap_resamples_both_fits_together():
    fit = late(sample(sides=1), method="aipw")
    boot = fit.bootstrap(200, seed=0)
    np.testing.assert_allclose(boot.std_errors, fit.std_errors, rtol=0.15)
    np.testing.assert_allclose(
        boot.draws["effect"], boot.reduced_form.draws["effect"] / boot.first_stage.draws["effect"]
    )
    assert_same(boot.first_stage, fit.first_stage.bootstrap(200, seed=0))


@pytest.mark.parametrize(
    ("formulas", "options", "message"),
    [
        (("group ~ x", "D", "Y"), {}, r"instrument 'group' must be 0 or 1.*I\(group > 0\)"),
        (("Z", "Z", "Y"), {}, "'Z' is on the left of two formulas"),
        (("Z", "D", "D"), {}, "D is on the left of two formulas"),
        (("Z", "~ x", "Y"), {}, "Each formula needs a left side"),
        (("Z", "D ~ Z + x", "Y"), {}, "Z is on the right of a formula"),
        (("Z", "D", "Y ~ t + x"), {}, "t is on the right of a formula"),
        (("Z", "D", "Y ~ D + x"), {}, "D is on the left of one formula, and among"),
        (("Z ~ Y", "D", "Y"), {}, "Y is on the left of one formula, and among"),
        (("Z", "D", "Y"), {"estimand": "ATE"}, "It takes 'LATE', 'LATT'"),
        (("Z", "D", "Y"), {"method": "ctd"}, "In the first stage: .*does not support the family"),
        (
            ("Z", "D", "Y"),
            {"trim": fc.Trim("optimal", variances="~ x")},
            "variances= is not offered",
        ),
    ],
)
def test_refusals(formulas, options, message):
    with refuses(message):
        fc.late(*formulas, sample(), **options)


def test_an_instrument_that_moves_no_one():
    data = pd.DataFrame({"Z": [0, 0, 1, 1] * 50, "D": [0, 1] * 100, "Y": np.arange(200)})
    with refuses("no compliers"):
        fc.late("Z", "D", "Y", data)


def test_the_words_name_the_instruments_arms_and_the_models_that_are_fitted():
    fit = fc.late(*FORMULAS, sample(), estimand="LATT", method="aipw")
    assert words(fit).count("fitted to the unencouraged rows alone") == 2
    assert "divided by the SD of the encouraged" in words(fit)
    assert fit.describe().count("fitted in the unencouraged group") == 2
    assert "also applies to the treatment model" in fit.describe()
    assert "also applies" not in fc.late(*FORMULAS, sample(), trim=0.2).describe()


def test_the_compliers_means_own_up_to_filled_values():
    data = sample()
    fit = fc.late(
        *FORMULAS, data.assign(x=data["x"].mask(data.index % 5 == 0)), missing="indicator"
    )
    for shown in (fit, fit.compliers().to_markdown()):
        assert "A missing covariate value is replaced by the sample mean" in words(shown)
    assert "missing covariate value" not in fc.late(*FORMULAS, data).compliers().to_markdown()


def test_a_treatment_that_is_certain_where_it_would_be_modelled_has_no_model():
    fit = fc.late(*FORMULAS, sample(sides=1), estimand="LATT", method="aipw")
    assert "no model is needed" in words(fit)
    assert "treatment's" not in fit.describe().replace("treatment's effect", "")


@pytest.mark.parametrize("method", ["lik2", "aipw", "or"])
def test_an_arm_whose_treatment_is_certain_is_not_said_to_have_a_model(method):
    fit = fc.late(*FORMULAS, sample(sides=1), method=method)
    for shown in (fit, fit.first_stage):
        assert words(shown).count("fitted to the encouraged rows alone") == 1
        assert shown.describe().count("fitted in the encouraged group") == 1
    assert "alone" not in words(fc.late(*FORMULAS, sample(), method=method))
    first = fc.late(*FORMULAS, sample(sides=1), estimand="LATT", method="aipw").first_stage
    assert "no model is needed" in words(first)
    assert "The outcome model was" not in first.describe()
