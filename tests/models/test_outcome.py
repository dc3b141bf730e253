"""The outcome model at the edge of its range."""

from pytest import approx

import formulacausal as fc
from tests.support import SCORE, refuses, warns


def test_an_outcome_that_never_happens_in_one_arm(data):
    data["event"] *= data["T"]
    with warns("predicts some rows perfectly"):
        fit = fc.fit(SCORE, "event ~ x", data, family="binomial")
    assert fit.params.iloc[2] == approx(0, abs=1e-9)
    with refuses("both means above 0"):
        fc.fit(SCORE, "event ~ x", data, contrast="ratio")
