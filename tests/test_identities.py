"""What the theory guarantees exactly."""

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from tests.support import OUTCOME, PAIRS, SCORE, assert_same, simulate

ESTIMANDS = ["ATE", "ATT", "ATC", "ATO"]
every_pair = pytest.mark.parametrize(("method", "estimand"), PAIRS)


def arm_mean(fit, data, values, t):
    arm = data["T"] == t
    return np.average(values[arm], weights=fit.weights[arm], axis=0)


@pytest.mark.parametrize("method", ["lik", "lik2", fc.Likelihood(calibrated=False)])
@pytest.mark.parametrize("estimand", ESTIMANDS)
def test_likelihood_estimates_stay_in_range(method, estimand):
    for seed in range(8):
        data = fc.datasets.kang_schafer(200, seed=seed)
        data["Y"] = (data["Y"] > 260).astype(float)
        fit = fc.fit("T ~ x1 + x2 + x3 + x4", "Y ~ x1 + x2", data, method=method, estimand=estimand)
        assert fit.weights.min() > 0
        assert fit.params.iloc[1:].between(0, 1).all()


@pytest.mark.parametrize("method", ["lik", "lik2", "reg", "reg2"])
@pytest.mark.parametrize("estimand", ESTIMANDS)
@pytest.mark.parametrize("ps", ["logit", "probit", "cloglog"])
def test_calibration_on_the_fitted_outcome(data, method, estimand, ps):
    fit = fc.fit(SCORE, OUTCOME, data, method=method, estimand=estimand, ps=ps, weights="w")
    p = fit.propensity
    target = (
        data["w"] * {"ATE": 1, "ATT": data["T"], "ATC": 1 - data["T"], "ATO": p * (1 - p)}[estimand]
    )
    x = np.column_stack([np.ones(len(data)), data["age"], data["x"], data["x"] ** 2])
    for t in (1, 0):
        root = np.sqrt(data["w"] * (data["T"] == t)).to_numpy()
        m = x @ np.linalg.lstsq(x * root[:, None], data["Y"] * root, rcond=None)[0]
        assert fit.weights[data["T"] == t].sum() == approx(target.sum())
        assert arm_mean(fit, data, m, t) == approx(np.average(m, weights=target), rel=1e-9)
        assert arm_mean(fit, data, data["Y"], t) == approx(fit.params.iloc[2 - t])


@pytest.mark.parametrize("family", [fc.Regression, fc.Likelihood])
@pytest.mark.parametrize("estimand", ESTIMANDS)
@pytest.mark.parametrize("full", [False, True])
def test_calibration_on_chosen_columns_balances_them(data, family, estimand, full):
    fit = fc.fit(SCORE, "Y", data, method=family(full, on="~ x + region"), estimand=estimand)
    after = fit.balance()["smd_after"].abs()
    assert after[["x", "region[east]", "region[south]"]].max() < 1e-9 < after["age"]


@pytest.mark.parametrize(
    "method", ["aipw", "ipwra", "reg", "reg2", "lik", "lik2", "kernel", "ctd", "sbw"]
)
def test_a_perfect_outcome_model_makes_the_score_irrelevant(data, method):
    data["Y"] = data["age"] + data["x"] ** 2 + data["T"] * (2 + data["x"])
    assert fc.fit("T ~ z + p", OUTCOME, data, method=method).estimate == approx(
        2 + data["x"].mean()
    )


@pytest.mark.parametrize("method", ["lik", "lik2", "reg", "reg2"])
@pytest.mark.parametrize("ps", ["logit", "probit"])
def test_and_so_for_the_att(data, method, ps):
    data["Y"] = data["age"] + data["x"] ** 2 + data["T"] * (2 + data["x"])
    fit = fc.fit("T ~ z + p", OUTCOME, data, method=method, estimand="ATT", ps=ps)
    assert fit.estimate == approx(2 + data["x"][data["T"] == 1].mean())


@every_pair
def test_integer_weights_repeat_rows(data, method, estimand):
    counts = np.random.default_rng(0).integers(0, 4, len(data))
    repeated = data.loc[data.index.repeat(counts)]
    methods = [method, method]
    if method == "kernel":  # the bandwidth's n is the number of rows
        methods = [
            fc.Kernel(0.2 * np.sqrt(1 - 1 / n)) for n in (np.count_nonzero(counts), len(repeated))
        ]
    weighted = fc.fit(SCORE, OUTCOME, data, method=methods[0], estimand=estimand, weights=counts)
    plain = fc.fit(SCORE, OUTCOME, repeated, method=methods[1], estimand=estimand)
    np.testing.assert_allclose(weighted.params, plain.params, rtol=1e-8)


@every_pair
def test_the_scale_of_the_weights_changes_nothing(data, method, estimand):
    fits = [
        fc.fit(SCORE, OUTCOME, data, method=method, estimand=estimand, weights=data["w"] * k)
        for k in (1, 1e9, 1e-9)
    ]
    assert_same(fits[0], fits[1])
    assert_same(fits[0], fits[2])


@every_pair
@pytest.mark.parametrize("trim", [None, 0.25])
def test_swapping_the_arms(data, method, estimand, trim):
    mirror = {"ATT": "ATC", "ATC": "ATT"}.get(estimand, estimand)
    fit = fc.fit(SCORE, "Y ~ t*x + age", data, method=method, estimand=estimand, trim=trim)
    swapped = fc.fit(
        SCORE, "Y ~ t*x + age", data, method=method, estimand=mirror, trim=trim, treated=0
    )
    assert (swapped.estimate, swapped.std_error) == approx((-fit.estimate, fit.std_error), rel=1e-7)


@every_pair
def test_row_order_units_and_origins(data, method, estimand):
    score, outcome = "T ~ age + I(age**2) + x + z", "Y ~ t*x + age + I(age**2)"
    moved = data.sample(frac=1, random_state=0)
    moved = moved.assign(x=moved["x"] * -1e9 + 3e9, age=moved["age"] / 1e3 + 500)
    if method == "sbw":  # its tolerance applies to each column as written
        moved["age"] = data["age"] / 1e3
    fits = [
        fc.fit(score, outcome, frame, method=method, estimand=estimand) for frame in (data, moved)
    ]
    assert_same(*fits, rtol=1e-5)
    np.testing.assert_allclose(fits[0].influence, fits[1].influence.sort_index(), atol=1e-6)


@pytest.mark.parametrize("method", ["lik", "lik2", "reg", "reg2", "aipw", "kernel", "tmle", "ctd"])
def test_units_and_origin_of_the_outcome(data, method):
    fit = fc.fit(SCORE, OUTCOME, data, method=method)
    for scale, origin in ((1e12, 0), (1e-12, 0), (1, 1e5)):
        moved = fc.fit(SCORE, OUTCOME, data.assign(Y=data["Y"] * scale + origin), method=method)
        assert (moved.estimate / scale, moved.std_error / scale) == approx(
            (fit.estimate, fit.std_error), rel=1e-6
        )


@pytest.mark.parametrize(
    ("method", "estimand"), [pair for pair in PAIRS if pair[0] != "unadjusted"]
)
def test_a_saturated_model_gives_the_stratified_estimate(data, method, estimand):
    cells = data.groupby(["z", "T"])["Y"].mean().unstack()
    p = data.groupby("z")["T"].mean()
    mass = (
        data.groupby("z").size() * {"ATE": 1, "ATT": p, "ATC": 1 - p, "ATO": p * (1 - p)}[estimand]
    )
    fit = fc.fit("T ~ z", "Y ~ z", data, method=method, estimand=estimand)
    assert fit.estimate == approx(np.average(cells[1] - cells[0], weights=mass))
    assert fit.std_error == approx(
        fc.fit("T ~ z", "Y ~ z", data, method="or", estimand=estimand).std_error
    )


@pytest.mark.parametrize(
    "method", sorted({method for method, estimand in PAIRS if estimand == "ATT"})
)
def test_without_covariates_every_method_is_the_raw_difference(data, method):
    assert_same(
        *(fc.fit("T ~ 1", "Y", data, method=m, estimand="ATT") for m in (method, "unadjusted"))
    )


@pytest.mark.parametrize("estimand", ESTIMANDS)
def test_the_balancing_score_balances(data, estimand):
    fit = fc.fit(SCORE, "Y ~ t + age + x", data, ps="balance", method="ipw", estimand=estimand)
    assert fit.balance()["smd_after"].abs().max() < 1e-10
    if estimand == "ATT":  # Shu and Tan's HIR, and AIPW.HIR under their Condition L
        for method in ("ht", "aipw"):
            assert_same(
                fit,
                fc.fit(
                    SCORE, "Y ~ t + age + x", data, ps="balance", method=method, estimand=estimand
                ),
            )


def test_a_known_score_is_used_as_it_stands(data):
    fit = fc.fit(SCORE, "Y", data, ps=fc.Known("p"), method="ht")
    terms = data["Y"] * (data["T"] / data["p"] - (1 - data["T"]) / (1 - data["p"]))
    assert (fit.estimate, fit.std_error) == approx((terms.mean(), terms.std(ddof=0) / 20))
    assert fit.propensity.equals(data["p"])


@pytest.mark.parametrize("method", ["aipw", "lik2", "reg"])
def test_a_warm_start_on_a_large_sample_finds_the_same_root(method, monkeypatch):
    data = simulate(70_000)
    warm = fc.fit(SCORE, "event ~ x", data, method=method, family="binomial", estimand="ATT")
    monkeypatch.setattr("formulacausal.numerics.newton.THIN_ABOVE", np.inf)
    assert_same(
        warm,
        fc.fit(SCORE, "event ~ x", data, method=method, family="binomial", estimand="ATT"),
        rtol=1e-6,
    )
