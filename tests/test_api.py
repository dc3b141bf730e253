"""What the entry points promise as a whole."""

import subprocess
import sys

import numpy as np
from pytest import approx

import formulacausal as fc
from tests.support import OUTCOME, SCORE, assert_same, words


def test_importing_loads_nothing_optional():
    lazy = {"matplotlib", "sklearn", "joblib", "tqdm", "tabulate", "threadpoolctl", "statsmodels"}
    script = f"import sys, formulacausal; print({lazy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_the_headline_spelling_works_literally(data):
    fit = fc.fit("T ~ age + I(age**2)", "Y ~ t + x", data, method="or")
    x = np.column_stack([np.ones(len(data)), data["T"], data["x"]])
    assert fit.estimate == approx(np.linalg.lstsq(x, data["Y"], rcond=None)[0][1])
    assert "one pooled model" in words(fit)
    assert "separately in each group" in words(fc.fit(SCORE, OUTCOME, data))
    assert_same(fc.fit(SCORE, "Y", data), fc.fit(SCORE, "Y ~ 1", data))
    assert_same(fc.fit(SCORE, "Y ~ t*x", data), fc.fit(SCORE, "Y ~ x", data))
