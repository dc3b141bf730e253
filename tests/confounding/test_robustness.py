"""Omitted-variable bounds: their identities, their standard errors, and what they refuse."""

import pickle
import warnings

import numpy as np
import pytest
from pytest import approx
from scipy import special

import formulacausal as fc
from tests.simulated.confounded import FORMULAS, by_variance
from tests.support import (
    DOSE,
    LALONDE,
    OUTCOME,
    SCORE,
    cells,
    note,
    refuses,
    simulate,
    three_arms,
    warns,
    words,
)

BOUNDS, LIMITS = ["effect_lower", "effect_upper"], ["effect_lower_limit", "effect_upper_limit"]


def learners(**settings):
    linear = pytest.importorskip("sklearn.linear_model")
    return {
        "ps": fc.Learner(linear.LogisticRegression(max_iter=1000), **settings),
        "family": fc.Learner(linear.LinearRegression(), **settings),
    }


def with_gaps(data):
    return data.assign(Y=data["Y"].mask(data["w"] + data["x"] / 3 > 1.8))


@pytest.mark.parametrize(
    ("outcome", "options"),
    [
        (OUTCOME, {}),
        (OUTCOME, {"estimand": "ATT", "cluster": "school", "weights": "w"}),
        (OUTCOME, {"cluster": ["school", "age"]}),
        (OUTCOME, {"strata": "region", "estimand": "ATO"}),
        (OUTCOME, {"se": "jackknife", "trim": 0.25}),
        ("I(Y > 8) ~ x", {"method": "ipw"}),
        (OUTCOME, "learners"),
    ],
    ids=str,
)
def test_no_confounder_gives_the_fits_own_interval(data, outcome, options):
    fit = fc.fit(
        SCORE, outcome, data, **(learners(repeats=2) if options == "learners" else options)
    )
    row = fit.robustness(0, 0.5, level=0.975).table.iloc[0]
    assert row[BOUNDS].tolist() == approx([fit.estimate] * 2)
    assert row[LIMITS].tolist() == approx(fit.conf_int().iloc[0].tolist())


@pytest.mark.parametrize("options", [{}, {"treated": 0, "cluster": "school"}], ids=str)
def test_the_robustness_values_bring_the_bound_and_its_limit_to_zero(data, options):
    fit = fc.fit(SCORE, OUTCOME, data, **options)
    found = pickle.loads(pickle.dumps(fit.robustness(benchmark="x")))
    side = "effect_upper" if options else "effect_lower"
    assert 0 < found.value_limit < found.value
    for value, column in ((found.value, side), (found.value_limit, f"{side}_limit")):
        assert fit.robustness(value, value).table[column].item() == approx(0, abs=1e-9)
    assert fc.fit(SCORE, "w ~ x", data).robustness().value_limit == 0


@pytest.mark.parametrize("options", [{}, {"estimand": "ATC"}, {"estimand": "ATO"}], ids=str)
def test_the_limits_count_every_model(options):
    """Against the numerical derivative of each bound in each cluster's weight."""
    data = simulate(120).assign(school=np.arange(120) % 8)

    def bounds(w):
        with warns("only 8 clusters"):
            fit = fc.fit(
                SCORE, OUTCOME, data, weights=w, cluster="school", se="sandwich", **options
            )
        return fit.robustness(0.3, 0.3).table.iloc[0].to_numpy()

    row, w = bounds(data["w"]), data["w"]
    slopes = [(bounds(w * (1 + 1e-6 * (data["school"] == g))) - row)[:2] / 1e-6 for g in range(8)]
    errors = np.linalg.norm(slopes, axis=0) * np.sqrt(8 / 7)
    assert abs(row[2:] - row[:2]) / special.ndtri(0.95) == approx(errors, rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"estimand": "ATT"}, {"trim": 0.25}], ids=str)
def test_whole_weights_are_copies_of_rows(data, options):
    data = data.assign(k=1 + data["school"] % 3)
    copies = data.loc[data.index.repeat(data["k"])].reset_index()
    options = options | {"trim": fc.Trim(0.25, epsilon=0)} if "trim" in options else options
    fits = (
        fc.fit(SCORE, OUTCOME, data, weights="k", **options),
        fc.fit(SCORE, OUTCOME, copies, **options),
    )
    ours, want = (fit.robustness(benchmark="x").benchmarks.iloc[0, :6] for fit in fits)
    assert ours.tolist() == approx(want.tolist())
    assert fits[0].sensitivity(benchmark="x").benchmarks["x"] == approx(
        fits[1].sensitivity(benchmark="x").benchmarks["x"]
    )


@pytest.mark.parametrize("estimand", ["ATE", "ATT"])
def test_the_worst_confounder_reaches_the_bound(estimand):
    data, known = by_variance(200_000, estimand, 0)
    fit = fc.fit(*FORMULAS, data, estimand=estimand)
    lower = fit.robustness(known["outcome"], known["treatment"]).table["effect_lower"].item()
    assert lower == approx(known["truth"], abs=3 * fit.std_error)
    assert fit.estimate - lower > 20 * fit.std_error


def test_a_mean_and_missing_outcomes(data):
    """By the definition, with each row's chance of being in its arm and having an outcome."""
    data = with_gaps(data).assign(seen=lambda d: d["Y"].notna())
    fit = fc.mean("~ z", "Y ~ z", data)
    p, residual = fit.propensity, data["Y"] - data.groupby("z")["Y"].transform("mean")
    scale = np.sqrt((residual**2).sum() / len(data) * (1 / p).mean())
    found = fit.robustness(0.5, 0.5)
    assert found.table["mu1_upper"].item() == approx(fit.estimate + scale * 0.5**0.5)
    assert np.isnan(found.value) and "the mean of Y is between" in words(found)
    assert found.plot().has_data()

    fit, cell = fc.fit("T ~ z", "Y ~ z", data, observed="~ z"), data.groupby(["z", "T"])["Y"]
    chances = cell.count().unstack().div(data["z"].value_counts(), axis=0)
    nu2 = (1 / chances).sum(axis=1) @ data["z"].value_counts(normalize=True)
    scale = np.sqrt(((data["Y"] - cell.transform("mean")) ** 2).sum() / len(data) * nu2)
    found = fit.robustness(0.5, 0.5)
    assert found.table["effect_upper"].item() == approx(fit.estimate + scale * 0.5**0.5)
    assert "treatment and being observed" in words(found)


def test_learners_agree_with_the_models_that_they_mimic():
    data = simulate(4000)
    fits = fc.fit(SCORE, OUTCOME, data), fc.fit(SCORE, OUTCOME, data, **learners(repeats=2))
    want, ours = (fit.robustness(benchmark="x") for fit in fits)
    assert ours.value == approx(want.value, rel=0.02)
    assert ours.benchmarks.iloc[0, :2].tolist() == approx(want.benchmarks.iloc[0, :2], rel=0.1)


def test_the_report(data):
    fit = fc.fit(SCORE, OUTCOME, data, labels={"x": "Income"})
    found = fit.robustness(0.1, 0.2, benchmark=["x", "z"])
    assert f"explain {100 * found.value:.1f}% of both" in words(found).split("---")[0]
    assert f"{100 * found.value_limit:.1f}% for its one-sided 95% limit" in note(found)
    assert [row[0] for row in cells(found)[1:]] == ["Hypothetical", "Income", "z"]
    assert cells(found)[1][1:3] == ["10.00%", "20.00%"]
    assert "The outcome formula has no term in z" in words(found)
    assert found.table.index.tolist() == ["outcome 0.1, treatment 0.2"]
    assert fit.robustness().benchmarks.empty
    assert "not from the bootstrap" in words(fit.bootstrap(40, seed=0).robustness())
    assert "has no covariates" in words(fc.fit(SCORE, "Y", data).robustness())


def test_the_plot_marks_the_benchmarks_and_the_robustness_value(data):
    found = fc.fit(SCORE, OUTCOME, data).robustness(benchmark="x")
    lines = {line.get_label(): line for line in found.plot(labels={"x": "Income"}).lines}
    strengths = found.benchmarks.loc["x", ["treatment", "outcome"]]
    assert lines["Income"].get_xydata()[0] == approx(strengths.to_numpy())
    values = {
        "The bound reaches no effect": found.value,
        "Its 95% limit does": found.value_limit,
    }
    for name, value in values.items():
        assert np.interp(value, *lines[name].get_data()) == approx(value, rel=1e-3)


def test_a_doubtful_mean_square_of_the_weights_warns(data):
    fit = fc.fit("T", OUTCOME, data.assign(p=special.expit(1.2 * data["x"])), ps=fc.Known("p"))
    with warns("too narrow|is negative"):
        assert "The propensity score is then wrong" in words(fit.robustness())


def test_a_population_without_counterparts_warns_and_trimming_gives_benchmarks(lalonde):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        whole = fc.fit(*LALONDE, lalonde, method="aipw")
        others = [fc.fit(*LALONDE, lalonde, **o) for o in ({"trim": 0.1}, {"estimand": "ATO"})]
    with warns("no counterpart"):
        whole.robustness()
    for fit in others:
        found = fit.robustness(benchmark=["re75", "married"]).benchmarks
        assert found["treatment"].between(1e-4, 0.3).all() and np.isfinite(found).all(axis=None)


def test_refusals(data):
    fit = fc.fit(SCORE, OUTCOME, data)
    for arguments in ((3, 3), (0.1, 1), (-0.1, 0.1), ([0.1, 0.2], 0.1)):
        with refuses("one share"):
            fit.robustness(*arguments)
    with refuses("between 0.5 and 1"):
        fit.robustness(level=0.05)
    for other, message in (
        (fc.fit(SCORE, OUTCOME, data, contrast="ratio"), "difference in means"),
        (fc.fit(SCORE, OUTCOME, data, method="unadjusted"), "adjusts for the covariates"),
        (fc.fit(SCORE, "Y", data, method="match"), "not offered with matching"),
        (fc.fit(SCORE, "Surv(Y, event)", data), "a time to an event"),
        (fc.fit(SCORE, OUTCOME, [data, data.assign(x=data["x"].round(1))]), "imputed frames"),
        (fc.fit(DOSE, OUTCOME, three_arms(), control="none"), "more than two arms"),
    ):
        with refuses(message):
            other.robustness()
