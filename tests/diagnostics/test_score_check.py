"""The check of the score model."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import formulacausal as fc
from tests.support import SCORE, refuses, words


def test_statistic_4_and_its_standard_error(data):
    fit = fc.fit(SCORE, "Y", data)
    table, p, t = fit.score_check(), fit.propensity.to_numpy(), data["T"].to_numpy()
    x = np.column_stack([np.ones(len(data)), data[["age", "x", "z"]]])
    phi = np.hstack([x / (1 - p)[:, None], x / p[:, None]])
    np.testing.assert_allclose(table["statistic"], phi.T @ (t - p) / len(t))
    root = np.sqrt(p * (1 - p))[:, None]
    unexplained = np.linalg.lstsq(x * root, phi * root, rcond=None)[1]
    np.testing.assert_allclose(table["std_error"], np.sqrt(unexplained) / len(t), rtol=1e-6)
    assert "Joint test of the propensity score model: chi-squared" in words(table)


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


def test_the_summary_reports_a_rejection():
    data = fc.datasets.kang_schafer(3000, seed=0)
    assert "score check rejects" in " ".join(fc.fit("T ~ x1 + x2 + x3 + x4", "Y", data).notes)
    assert "score check rejects" not in " ".join(fc.fit("T ~ z1 + z2 + z3 + z4", "Y", data).notes)


def test_with_few_clusters_the_joint_test_is_not_chi_squared(data):
    auto, plain = (
        fc.fit(SCORE, "Y", data, cluster="school", se=se).score_check().attrs["joint"]
        for se in ("auto", "sandwich")
    )
    assert auto[:2] == plain[:2]
    assert plain.pvalue == approx(stats.chi2.sf(plain.statistic, plain.df))
    hotelling = stats.beta.sf(auto.statistic / 39, auto.df / 2, (40 - auto.df) / 2)
    assert auto.pvalue == approx(hotelling, abs=0.02)
    assert abs(auto.pvalue - hotelling) < abs(plain.pvalue - hotelling)


def missing_a_square(n, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 3)), columns=["a", "b", "c"])
    data["right"] = rng.logistic(size=n) < 0.5 * data["a"]
    data["wrong"] = rng.logistic(size=n) < 0.5 * data["a"] + 0.3 * data["a"] ** 2 - 0.3
    return data.assign(Y=data["a"] + rng.normal(size=n), school=np.arange(n) // 4)


@pytest.mark.parametrize("options", [{}, {"cluster": "school"}, {"trim": 0.05}, {"ps": "probit"}])
def test_large_data_are_checked_on_a_subsample(monkeypatch, options):
    monkeypatch.setattr("formulacausal.diagnostics.score_check.CHEAP", 20_000)
    data = missing_a_square(20_000)
    for treatment in ("right", "wrong"):
        fit = fc.fit(f"{treatment} ~ a + b + c", "Y ~ a", data, **options)
        assert re.search(r"Score check chi-squared .* on 4 df, .* a random 5,000 rows", words(fit))
        assert ("df, p < 0.001" in words(fit)) == (treatment == "wrong")


def test_a_wide_design_is_checked_in_two_functions(monkeypatch):
    monkeypatch.setattr("formulacausal.diagnostics.score_check.CHEAP", 20_000)
    fit = fc.fit(
        "wrong ~ a + C(school %% 45) + C(school %% 44) + C(school %% 43)",
        "Y",
        missing_a_square(8000),
        method="ipw",
    )
    assert "on 2 df, p < 0.001, of the propensity score's shape alone" in words(fit)


@pytest.mark.parametrize("ps", ["logit", "balance", "index", fc.Known("p")])
@pytest.mark.parametrize("method", ["ipw", "lik2"])
def test_the_summary_always_has_the_check(data, ps, method):
    fit = fc.fit(SCORE, "Y ~ x", data, ps=ps, method=method)
    test = fit.score_check().attrs["joint"]
    assert f"Score check chi-squared {test.statistic:.2f} on {test.df} df" in words(fit)


def test_a_rejection_with_good_balance_is_no_advice_to_refit():
    fit = fc.fit("wrong ~ a + b", "Y ~ a", missing_a_square(20_000))
    assert "the check rejects the propensity score model, but balance is good" in words(fit)
    assert "consider" not in words(fit).lower()
    assert fit.notes[-1].endswith("but balance is good.")
