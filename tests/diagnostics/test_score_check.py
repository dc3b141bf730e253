"""The check of the score model."""

import numpy as np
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


def test_the_summary_reports_a_rejection():
    data = fc.datasets.kang_schafer(3000, seed=0)
    assert "score check rejects" in words(fc.fit("T ~ x1 + x2 + x3 + x4", "Y", data))
    assert "score check rejects" not in words(fc.fit("T ~ z1 + z2 + z3 + z4", "Y", data))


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


def test_a_summary_that_leaves_the_check_out_says_so(data, monkeypatch):
    monkeypatch.setattr("formulacausal.diagnostics.score_check.CHEAP", 1000)
    assert "the score is unchecked" in words(fc.fit(SCORE, "Y", data))
    assert "unchecked" not in words(fc.balance(SCORE, data))  # which runs it all the same
