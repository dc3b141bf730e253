"""Balance before any outcome is seen."""

import pandas as pd

import formulacausal as fc
from tests.support import SCORE, refuses, words


def test_balance_before_outcomes_is_that_of_the_fit(data):
    check = fc.balance(SCORE, data.drop(columns="Y"), estimand="ATT", trim=0.3, by="region")
    fit = fc.fit(SCORE, "Y", data, estimand="ATT", trim=0.3, method="ipw")
    pd.testing.assert_frame_equal(check.balance(), fit.balance())
    assert "Score check chi-squared" in words(check)
    assert "region = east" in words(check)
    with refuses("depend on the outcome model"):
        fc.balance(SCORE, data, method="lik2")
