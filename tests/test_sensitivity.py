"""Tan's bounds under hidden confounding."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import linprog
from scipy.special import expit

import formulacausal as fc
from tests.support import OUTCOME, SCORE, directional, needs_shared, refuses, shared, words

NAMES = ["effect", "mu1", "mu0", "y1_control", "y0_treated"]
LOWER, UPPER = ([f"{name}_{side}" for name in NAMES] for side in ("lower", "upper"))
OPTIONS = [
    {},
    {"estimand": "ATT"},
    {"estimand": "ATC", "weights": "w"},
    {"estimand": "ATO"},
    {"trim": 0.3, "weights": "w"},
    {"method": "aipw"},
]


@pytest.mark.parametrize("repeat", [True, False])
def test_section_4_1(repeat):
    cells = pd.DataFrame(
        {
            "x": [1] * 4 + [0] * 4,
            "T": [1, 1, 0, 0] * 2,
            "Y": [1, 0] * 4,
            "n": [52, 28, 11, 9, 30, 10, 37, 23],
        }
    )
    data, weights = (cells.loc[cells.index.repeat(cells["n"])], None) if repeat else (cells, "n")
    row = fc.fit("T ~ x", "Y ~ x", data, weights=weights).sensitivity([1.5]).table.loc[1.5]
    want = [0.55, 0.645, 13 / 18, 301 / 450]
    assert row[
        ["y1_control_lower", "mu1_lower", "y0_treated_upper", "mu0_upper"]
    ].tolist() == approx(want, abs=1e-9)


@needs_shared
def test_table_5():
    data = shared("rhc.csv.gz")
    terms = " + ".join(f"`{name}`" for name in data.columns[4:])
    table = (
        fc.fit(f"rhc ~ {terms}", f"surv30 ~ {terms}", data, family="binomial")
        .sensitivity([1.2, 1.5, 2])
        .table
    )
    published = [
        [0.585, 0.690, 0.641, 0.738],
        [0.514, 0.743, 0.575, 0.789],
        [0.421, 0.801, 0.482, 0.843],
    ]
    np.testing.assert_allclose(
        table[["y1_control_lower", "y1_control_upper", "y0_treated_lower", "y0_treated_upper"]],
        published,
        atol=0.02,
    )


@pytest.mark.parametrize("options", OPTIONS[:-1], ids=str)
@pytest.mark.parametrize("outcome", ["Y", "event"])
def test_against_highs(data, options, outcome):
    fit = fc.fit(SCORE, f"{outcome} ~ x", data, **options)
    sensitivity = fit.sensitivity(2)
    row, weights = sensitivity.table.iloc[0], sensitivity.weights(2)
    for t, counterfactual in ((1, "y1_control"), (0, "y0_treated")):
        arm = data[data["T"] == t]
        p, a, y = (
            fit.propensity[arm.index].to_numpy(),
            fit.weights[arm.index].to_numpy(),
            arm[outcome].to_numpy(),
        )
        x = np.column_stack([np.ones(len(arm)), arm[["age", "x", "z"]]]).T * a / a.sum()
        h = np.vstack([x * p, x * (1 - p)])
        unseen = {"ATT": 1 - t, "ATC": t}.get(options.get("estimand"), 1 - p if t else p)
        for name, share in ((counterfactual, 1), (f"mu{t}", unseen)):
            for side, sign in (("lower", 1), ("upper", -1)):
                ratio = linprog(sign * a * share * y, A_eq=h, b_eq=h.sum(axis=1), bounds=(0.5, 2)).x
                want = np.average((1 + share * (ratio - 1)) * y, weights=a)
                assert row[f"{name}_{side}"] == approx(want, abs=1e-6)
                assert np.average(data[outcome], weights=weights[f"{name}_{side}"]) == approx(
                    want, abs=1e-6
                )


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_the_bounds_start_at_the_estimate_widen_with_lambda_and_narrow_with_constraints(
    data, options
):
    fit = fc.fit(SCORE, OUTCOME, data, **options)
    wide, middle, narrow = (fit.sensitivity([1, 1.2, 2, 50], c).table for c in ("~ 1", "~ x", None))
    want = fit.params.iloc[[0, 1, 2, 1, 2]].tolist()
    for columns, sign in ((LOWER, -1), (UPPER, 1)):
        assert narrow.loc[1, columns].tolist() == approx(want)
        assert (sign * narrow[columns].diff().iloc[1:] >= 0).all(axis=None)
        for inner, outer in ((narrow, middle), (middle, wide)):
            assert (sign * (outer[columns] - inner[columns]) >= -1e-9).all(axis=None)
            assert sign * (outer - inner).loc[2, columns[0]] > 1e-4
    assert narrow.loc[1, ["effect_lower_limit", "effect_upper_limit"]].tolist() == approx(
        fit.conf_int().iloc[0].tolist()
    )


@pytest.mark.parametrize("estimand", ["ATE", "ATT"])
def test_the_limits_use_the_bounds_own_influence(data, estimand):
    from formulacausal.diagnostics.sensitivity import Programmes

    def fit(w):
        return fc.fit(SCORE, OUTCOME, data, weights=w, estimand=estimand)

    analysis = fit(data["w"])._analysis
    bound = Programmes(analysis, analysis.study.sample.score.fixed).bound(0, 1, 1.5)
    direction, slope = directional(
        lambda w: fit(w).sensitivity(1.5).table["mu0_upper"].item(), data["w"]
    )
    assert bound.influence @ direction == approx(slope, abs=1e-5)
    row = fit(data["w"]).sensitivity(1.5).table.iloc[0]
    assert row["mu0_upper_limit"] - row["mu0_upper"] == approx(
        1.959964 * np.linalg.norm(bound.influence)
    )


def confounded(n, seed):
    """The hidden u moves the odds by exactly Lambda = 2, in the worst way; there is no effect."""
    rng = np.random.default_rng(seed)
    x, u = rng.normal(size=(2, n))
    p = expit(0.5 * x)
    high, low = 2 * p / (1 + p), p / (2 - p)
    from scipy.special import ndtr

    t = rng.random(n) < np.where(ndtr(u) > (high - p) / (high - low), high, low)
    return {"T": t, "x": x, "Y": x + u}


@pytest.mark.parametrize("estimand", ["ATE", "ATT"])
def test_the_bounds_hold_the_truth_under_a_confounder_of_known_strength(estimand):
    rows = [
        fc.fit("T ~ x", "Y ~ x", confounded(1500, seed), estimand=estimand)
        .sensitivity([1.3, 2, 2.6])
        .table
        for seed in range(60)
    ]
    lower, limit = (
        np.array([row[name] for row in rows]) for name in ("effect_lower", "effect_lower_limit")
    )
    assert (limit[:, 0] > 0).all()
    assert lower[:, 1].mean() == approx(0, abs=0.02)  # this confounder attains the bound
    assert (limit[:, 1] < 0).mean() >= 0.92
    assert (lower[:, 2] < 0).all()


@pytest.mark.parametrize(
    "options", [{}, {"treated": 0}, {"contrast": "ratio", "estimand": "ATT"}], ids=str
)
def test_tipping_points(data, options):
    fit = fc.fit(SCORE, OUTCOME, data, **options)
    found = pickle.loads(pickle.dumps(fit.sensitivity([1.1])))
    assert 1 < found.tipping_point_limit < found.tipping_point
    table = fit.sensitivity([found.tipping_point, found.tipping_point_limit]).table
    side = "effect_upper" if "treated" in options else "effect_lower"
    assert [table[side].iloc[0], table[f"{side}_limit"].iloc[1]] == approx(
        ["contrast" in options] * np.ones(2), abs=1e-5
    )
    assert f"no effect at Lambda {found.tipping_point:.2f}" in words(found)
    assert "Lambda is the largest factor" in words(found)


def test_tipping_points_at_the_extremes(data):
    assert fc.fit(SCORE, "w", data).sensitivity(1.1).tipping_point_limit == 1
    assert (
        fc.fit(SCORE, "I(Y + 100 * p)", data.assign(p=data["T"])).sensitivity(1.1).tipping_point
        == np.inf
    )
    with refuses("from 1"):
        fc.fit(SCORE, "Y", data).sensitivity([0.5])


def test_bounds_on_a_mean(data):
    ours, want = (entry(SCORE, OUTCOME, data).sensitivity(1.5) for entry in (fc.mean, fc.fit))
    assert ours.table["mu1_lower"].item() == approx(want.table["mu1_lower"].item())
    assert "being observed" in words(ours)


def test_section_4_3(data):
    fit, share = fc.fit(SCORE, OUTCOME, data, method="reg2"), data["T"].mean()
    table = fit.bias_bounds([0, 0.5]).table
    assert table["effect_lower"].tolist() == approx([fit.estimate, fit.estimate - 0.5])
    assert table["effect_lower_limit"].tolist() == approx(
        fit.conf_int().iloc[0, 0] - np.array([0, 0.5])
    )
    row = fit.bias_bounds(y1=(-0.4, 0), y0=(0, 0.2)).table.iloc[0]
    assert row[["mu1_lower", "mu1_upper"]].tolist() == approx(
        fit.params.iloc[1] + np.array([-0.4 * (1 - share), 0])
    )
    assert row["mu0_upper"] == approx(fit.params.iloc[2] + 0.2 * share)
    att = fc.fit(SCORE, OUTCOME, data, estimand="ATT")
    assert att.bias_bounds(y1=(-9, 9), y0=(0, 0.2)).table["effect_lower"].item() == approx(
        att.estimate - 0.2
    )
    assert "hidden bias is" in words(att.bias_bounds(1))
    with refuses("Give delta"):
        fit.bias_bounds()
