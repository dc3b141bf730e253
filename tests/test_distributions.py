"""Weighted distributions, quantile effects and the check of the score."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats
from scipy.special import expit

import formulacausal as fc
from tests.support import OUTCOME, SCORE, refuses, simulate, warns, words


@pytest.mark.parametrize("estimand", ["ATE", "ATT"])
def test_a_distribution_is_the_mean_of_an_indicator(data, estimand):
    options = {
        "method": fc.Likelihood(on="~ x"),
        "estimand": estimand,
        "weights": "w",
        "cluster": "school",
    }
    fit = fc.fit(SCORE, "Y", data, **options)
    for survival, term in ((False, "I(Y <= 5.5)"), (True, "I(Y > 5.5)")):
        row, want = (
            fit.distribution(at=[5.5], survival=survival).iloc[0],
            fc.fit(SCORE, term, data, **options),
        )
        assert row[["effect", "treated", "control"]].tolist() == approx(want.params.tolist())
        assert row[["std_error", "treated_se", "control_se"]].tolist() == approx(
            want.std_errors.tolist()
        )


def test_a_discrete_distribution_has_the_estimate_as_its_mean(data):
    fit = fc.fit(SCORE, "count ~ x", data)
    table = fit.distribution()
    masses = np.diff(table[["treated", "control"]], axis=0, prepend=0)
    assert (masses >= 0).all()
    assert table.index.to_numpy() @ masses == approx(fit.params.iloc[1:].to_numpy())


def test_the_distribution_of_a_covariate(data):
    fit = fc.fit(SCORE, "Y", data, method=fc.Likelihood(on="~ z"))
    assert fit.distribution("z").loc[0, ["treated", "control"]].tolist() == approx(
        [1 - data["z"].mean()] * 2
    )
    assert fit.distribution("age")["effect"].abs().max() == approx(
        fit.balance().loc["age", "ks_after"]
    )
    assert len(fit.distribution("log(w)")) == 50
    with refuses(r"I\(region == "):
        fit.distribution("region")


@pytest.mark.parametrize("method", ["reg", "reg2", "or"])
@pytest.mark.parametrize("call", ["distribution", "quantiles", "sensitivity"])
def test_weights_that_can_be_negative_are_refused(data, method, call):
    with refuses('can be negative.*method="lik2"'):
        getattr(fc.fit(SCORE, OUTCOME, data, method=method), call)()


def test_an_estimate_that_is_no_weighted_mean_says_so(data):
    with warns("uses its weights alone"):
        table = fc.fit(SCORE, OUTCOME, data, method="aipw").quantiles()
    np.testing.assert_allclose(table, fc.fit(SCORE, OUTCOME, data, method="ipw").quantiles())


def test_unweighted_quantiles_are_numpys(data):
    levels = [0.1, 0.5, 0.75]
    table = fc.fit(SCORE, "Y", data, method="unadjusted").quantiles(levels)
    assert (
        table["treated"].tolist()
        == np.quantile(data["Y"][data["T"] == 1], levels, method="inverted_cdf").tolist()
    )
    with refuses("between 0 and 1"):
        fc.fit(SCORE, "Y", data).quantiles([50])
    with warns("quantiles 0.001, 0.999 the outcome is tied or has run out"):
        fc.fit(SCORE, "Y", data).quantiles([0.001, 0.5, 0.999])
    with warns("outcome is tied"):
        fc.fit(SCORE, "event", data).quantiles([0.1])


def test_quantile_effects_match_the_truth_and_their_intervals_cover():
    levels, errors, ses = np.array([0.1, 0.5, 0.9]), [], []
    truth = 1 + stats.norm.ppf(levels) * (np.sqrt(5) - np.sqrt(2))
    for seed in range(300):
        rng = np.random.default_rng(seed)
        x, noise = rng.normal(size=(2, 1000))
        t = rng.random(1000) < expit(0.6 * x)
        table = fc.fit(
            "T ~ x", "Y ~ x", {"T": t, "x": x, "Y": x + noise + t * (1 + noise)}
        ).quantiles(levels)
        errors.append(table["effect"] - truth)
        ses.append(table["std_error"])
    assert (np.abs(np.mean(errors, axis=0)) < 3 * np.std(errors, axis=0) / np.sqrt(300)).all()
    assert np.mean(np.abs(errors) < 1.96 * np.array(ses), axis=0) == approx(0.95, abs=0.035)


def test_statistic_4_and_its_standard_error(data):
    fit = fc.fit(SCORE, "Y", data)
    table, p, t = fit.score_check(), fit.propensity.to_numpy(), data["T"].to_numpy()
    x = np.column_stack([np.ones(len(data)), data[["age", "x", "z"]]])
    phi = np.hstack([x / (1 - p)[:, None], x / p[:, None]])
    np.testing.assert_allclose(table["statistic"], phi.T @ (t - p) / len(t))
    root = np.sqrt(p * (1 - p))[:, None]
    unexplained = np.linalg.lstsq(x * root, phi * root, rcond=None)[1]
    np.testing.assert_allclose(table["std_error"], np.sqrt(unexplained) / len(t), rtol=1e-6)
    assert "Joint test of the score model: chi-squared" in words(table)


def test_a_formula_gives_other_test_functions(data):
    fit = fc.fit(SCORE, "Y", data, ps="balance", method="ipw")
    table = fit.score_check("~ x + I(x^2) + region")
    assert table["z"].isna().tolist() == [True, False, False, False]
    assert table.loc["I(x^2)", "statistic"] == approx(
        (data["x"] ** 2 * fit.weights * (2 * data["T"] - 1)).mean()
    )
    with refuses("'Y' is the treatment or the outcome"):
        fit.score_check("~ Y")
    with refuses("'w' is missing in 1 row"):
        fc.fit(SCORE, "Y", data.assign(w=data["w"].shift())).score_check("~ w")
    assert "nothing to test" in words(fc.fit("T ~ z", "Y", data).score_check())


def checks(letter, runs):
    formula = f"T ~ {letter}1 + {letter}2 + {letter}3 + {letter}4"
    return [
        fc.balance(formula, fc.datasets.kang_schafer(seed=seed)).score_check()
        for seed in range(runs)
    ]


def test_the_score_check_keeps_its_level_and_has_power():
    right, wrong = checks("z", 400), checks("x", 100)
    z = np.array([table["z"] for table in right])
    assert np.abs(z.mean(axis=0)).max() < 0.15
    assert z.std(axis=0) == approx(1, abs=0.15)
    assert (np.abs(z) > 1.96).mean() == approx(0.05, abs=0.015)
    assert np.mean([table.attrs["joint"].pvalue < 0.05 for table in right]) == approx(
        0.05, abs=0.03
    )
    assert np.mean([table.attrs["joint"].pvalue < 0.05 for table in wrong]) > 0.6


@pytest.mark.parametrize(
    "options",
    [
        {"weights": "w"},
        {"cluster": "school"},
        {"ps": "probit"},
        {"ps": "balance"},
        {"ps": fc.Known("p")},
    ],
    ids=str,
)
def test_and_so_it_does_with_other_options(options):
    pvalues = [
        fc.balance(SCORE, simulate(800, seed), **options).score_check().attrs["joint"].pvalue
        for seed in range(150)
    ]
    assert np.mean(np.array(pvalues) < 0.05) < 0.11


def test_the_summary_reports_a_rejection():
    data = fc.datasets.kang_schafer(3000, seed=0)
    assert "score check rejects" in words(fc.fit("T ~ x1 + x2 + x3 + x4", "Y", data))
    assert "score check rejects" not in words(fc.fit("T ~ z1 + z2 + z3 + z4", "Y", data))
