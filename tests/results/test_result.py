"""The result object and its summary."""

import dataclasses
import pickle
import re

import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import formulacausal as fc
from tests.support import LALONDE, OUTCOME, SCORE, refuses, words


def test_the_lalonde_summary(lalonde):
    fit = fc.fit(*LALONDE, lalonde, estimand="ATT")
    lines = str(fit.summary()).splitlines()
    assert max(map(len, lines)) <= 80
    assert len(lines) <= 45
    assert repr(fit) == str(fit.summary())
    assert fit._repr_html_() == fit.summary().to_html()
    for phrase in (
        "Average treatment effect on the treated",
        "lik2: calibrated likelihood",
        *LALONDE,
        "treated is treat = 1",
        "16,177 used, 0 dropped",
        "sandwich",
        "Effect 1,320 698 1.89 0.058 [-47, 2,687]",
        "SD of the treated",
        "re75 1,532.06 13,650.80 -3.764 -0.002",
        "Control 15,992 201 2.2% 3.3e-09 to 0.800",
    ):
        assert phrase in words(fit)


def test_many_terms_show_the_worst_first(data):
    fit = fc.fit("T ~ x", "Y ~ t + C(school)", data, method="ipw")
    worst = fit.balance()["smd_after"].abs().nlargest(10).index
    assert re.findall(r"^C\(school\)\[\d+\]", str(fit), re.M) == list(worst)
    assert "worst 10 of 41 terms" in words(fit)


def test_a_result_is_immutable_and_picklable(data):
    fit = fc.fit("T ~ ns(age, 2) + C(z, Sum) + I(x > 0)", "Y ~ t*x", data, by="region")
    want = str(fit)
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.estimate = 0
    for table in (
        fit.params,
        fit.cov,
        fit.weights,
        fit.propensity,
        fit.influence,
        fit.tidy(),
        fit.balance(),
    ):
        table.iloc[:] = 0
    copy = pickle.loads(pickle.dumps(fit))
    assert str(fit) == str(copy) == want
    pd.testing.assert_frame_equal(copy.score_check(), fit.score_check())
    assert str(pickle.loads(pickle.dumps(fit.balance()))) == str(fit.balance())


def test_the_tables_agree(data):
    fit = fc.fit(SCORE, OUTCOME, data)
    table = fit.tidy(0.9)
    assert list(table.index) == ["effect", "treated mean", "control mean"]
    assert table["upper"].tolist() == approx(fit.params + stats.norm.ppf(0.95) * fit.std_errors)
    assert fit.pvalues.tolist() == approx(2 * stats.norm.sf(table["z"]))
    with refuses("such as 0.95"):
        fit.conf_int(95)


def test_an_export_calls_a_t_statistic_t(data):
    plain, few = (fc.fit("T ~ x", "Y ~ x", data, cluster=c).tidy() for c in (None, "school"))
    assert " z |" in plain.to_markdown()
    assert " t |" in few.to_markdown()
    assert "t tests, on " in str(few)
