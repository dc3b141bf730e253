"""Learners and the index score find shapes that a linear model misses."""

import numpy as np
import pandas as pd
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer

import formulacausal as fc
from tests.support import LIU, agreement


def test_flexible_learners_remove_the_bias_that_linear_models_leave():
    splines = SplineTransformer(n_knots=6, knots="quantile")
    flexible = {
        "ps": fc.Learner(make_pipeline(splines, LogisticRegression())),
        "family": fc.Learner(make_pipeline(splines, LinearRegression())),
    }
    linear, rows = [], []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        a, b = rng.uniform(-2, 2, (2, 1000))
        t = rng.random(1000) < expit(0.7 * a**2 - 1 + np.sin(2.5 * b))
        data = {
            "T": t,
            "a": a,
            "b": b,
            "Y": t + a**2 + 2 * np.sin(2.5 * b) + rng.normal(size=1000),
        }
        linear.append(fc.fit("T ~ a + b", "Y ~ a + b", data).estimate)
        rows.append(
            fc.compare(
                "T ~ a + b",
                "Y ~ a + b",
                data,
                methods=["aipw", "tmle", "reg2", "lik2"],
                **flexible,
            ).tidy()
        )
    results = (
        pd.concat(rows).assign(covers=lambda r: (r["lower"] < 1) & (r["upper"] > 1)).groupby("fit")
    )
    assert np.mean(linear) - 1 > 1
    assert (results["estimate"].mean() - 1).abs().max() < 0.05
    assert results["covers"].mean().min() >= 0.85


def test_the_search_finds_a_link_that_is_not_monotone():
    samples = [fc.datasets.liu_ma_wang(1000, seed=1000 + seed) for seed in range(25)]
    found = [agreement(fc.balance(LIU, data, ps="index"), data) > 0.9 for data in samples]
    assert np.mean(found) >= 0.8
