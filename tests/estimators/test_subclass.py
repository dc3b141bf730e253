"""Subclassification on the score."""

import pandas as pd
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import SCORE, refuses


@pytest.mark.parametrize("classes", [5, 8])
def test_subclasses_are_quantiles_of_the_score(data, classes):
    fit = fc.fit(SCORE, "Y", data, method=fc.Subclass(classes))
    cells = (
        data.groupby([pd.qcut(fit.propensity, classes, labels=False), "T"])["Y"].mean().unstack()
    )
    assert fit.estimate == approx((cells[1] - cells[0]).mean())


def test_a_subclass_without_an_arm(lalonde):
    with refuses("Subclass 1 of 5 has no treated rows.*fewer subclasses"):
        fc.fit("treat ~ age + re74 + re75 + black", "re78", lalonde, method="subclass")
