"""The level and the power of the score check."""

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import SCORE, simulate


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
    assert np.mean(pvalues) == approx(0.5, abs=0.1)  # a test that never rejects keeps its level too
