"""A list of imputed frames."""

import re
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import formulacausal as fc
from formulacausal.results.plotting import ResultKind
from tests.support import (
    DOSE,
    OUTCOME,
    SCORE,
    assert_same,
    refuses,
    simulate,
    three_arms,
    warns,
    words,
)


def imputed(data, m=5):
    """A third of x drawn afresh in each. These tests need no good imputation."""
    rng = np.random.default_rng(0)
    gap = rng.random(len(data)) < 0.3
    return [data.assign(x=data["x"] + gap * rng.normal(size=len(data))) for _ in range(m)]


@pytest.fixture
def frames():
    return imputed(simulate(600))


def fit(data, outcome=OUTCOME, score=SCORE, **options):
    return fc.fit(score, outcome, data, **options)


def rubin(values, errors, complete=np.inf):
    """The estimate, its error and its degrees of freedom, as in Barnard and Rubin's paper."""
    m = len(values)
    between = (1 + 1 / m) * np.var(values, ddof=1)
    variance = np.mean(np.square(errors)) + between
    df = (m - 1) * (variance / between) ** 2
    if np.isfinite(complete):
        df = 1 / (1 / df + (complete + 3) / (complete + 1) / complete / (1 - between / variance))
    return np.mean(values), variance**0.5, df


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"estimand": "ATT", "weights": "w", "cluster": "school", "by": "z"},
        {"outcome": "event ~ x", "family": "binomial", "contrast": "odds_ratio"},
        {"strata": "region", "subset": "age > 30", "trim": 0.2},
    ],
)
def test_identical_frames_give_the_single_fit(data, options):
    single, found = fit(data, **options), fit([data] * 3, **options)
    assert_same(found, single, 1e-12)
    np.testing.assert_allclose(found.cov, single.cov, atol=1e-15)
    assert found.df == approx(single.df * (1 - 2 / (single.df + 3)))
    assert found.notes == single.notes
    np.testing.assert_allclose(found.balance()[single.balance().columns], single.balance())


@pytest.mark.parametrize("options", [{}, {"strata": "region", "cluster": "school"}])
def test_rubins_rules(frames, options):
    found, each = fit(frames, **options), [fit(frame, **options) for frame in frames]
    want = rubin([f.estimate for f in each], [f.std_error for f in each], each[0].df)
    assert (found.estimate, found.std_error, found.df) == approx(want)
    assert found.conf_int().iloc[0].tolist() == approx(stats.t.interval(0.95, want[2], *want[:2]))
    params = pd.DataFrame([f.params for f in each])
    np.testing.assert_allclose(found.cov, sum(f.cov for f in each) / 5 + 1.2 * params.cov())
    assert [f.estimate for f in found.imputations] == [f.estimate for f in each]
    assert each[0].imputations is None


def test_the_fraction_of_missing_information(frames):
    found = fit(frames)
    within = np.mean([f.std_error**2 for f in found.imputations])
    r = found.std_error**2 / within - 1
    want = (r + 2 / (found.df + 3)) / (r + 1)
    assert found.tidy().loc["effect", ["df", "fmi"]].tolist() == approx([found.df, want])
    assert f"fraction of missing information is {want:.3f}" in words(found)
    assert f"missing information was {want:.2f}" in found.describe()


def test_a_ratio_is_pooled_on_the_log_scale(frames):
    found = fit(frames, contrast="ratio")
    each = np.array([(f.estimate, f.std_error) for f in found.imputations]).T
    value, error, df = rubin(np.log(each[0]), each[1] / each[0])
    assert (found.estimate, found.df) == approx((np.exp(value), df))
    assert found.std_error == approx(error * found.estimate) == found.cov.iloc[0, 0] ** 0.5


def test_balance_is_the_mean_and_the_worst(frames):
    for found in (fit(frames), fc.balance(SCORE, frames)):
        for formula in (None, "~ x + region"):
            table = found.balance(formula)
            each = pd.concat([f.balance(formula)["smd_after"] for f in found.imputations], axis=1)
            assert table["smd_after"].tolist() == approx(each.mean(axis=1).tolist())
            assert table["smd_after_worst"].tolist() == approx(each.abs().max(axis=1).tolist())
        row = table.loc["x"]
        assert f"{row['smd_after']:.3f} {row['smd_after_worst']:.3f}" in words(found)


def test_balance_matches_levels_by_name_and_lets_no_signs_cancel(data):
    orders = ["east", "north", "south"], ["south", "east", "north"]
    frames = [data.assign(region=pd.Categorical(data["region"], order)) for order in orders]
    want = fc.balance("T ~ region + x", data).balance()
    np.testing.assert_allclose(
        fc.balance("T ~ region + x", frames).balance()[want.columns], want, atol=1e-9
    )
    found = fit([data, data.assign(x=-data["x"])], score="T ~ x", outcome="Y")
    size = abs(found.imputations[0].balance().loc["x", "smd_before"])
    assert f"was {size:.3f} before weighting" in found.describe()
    assert found.plot("balance", Figure().subplots()).lines[0].get_xdata() == approx(size)
    terciles = "T ~ cut(x, quantile(x, c(0, 0.3, 0.6, 1)), include.lowest=TRUE)"
    each = fc.balance(terciles, imputed(data))
    means = np.mean([f.balance()["smd_before"] for f in each.imputations], axis=0)
    assert each.balance()["smd_before"].to_numpy() == approx(means)


def test_subgroups_pairs_and_comparisons():
    frames = imputed(three_arms(1200))
    found = fit(frames, score=DOSE, control="none", by="z")
    alone = fit([frame[frame["z"] == 1] for frame in frames], score=DOSE, control="none")
    assert_same(found.subgroups[1], alone)
    assert found.subgroups.params[1].tolist() == approx(alone.params.iloc[:2].tolist())
    other = fit(frames, score=DOSE, control="low").tidy().loc["high vs low"]
    pair = found.pairwise().loc["high vs low"]
    assert pair[["estimate", "std_error", "df"]].tolist() == approx(
        other[["estimate", "std_error", "df"]].tolist()
    )
    assert found.test.pvalue < 0.001 < found.subgroups.test.pvalue
    table = fc.compare(DOSE, OUTCOME, frames, methods=["lik2", "lik"], control="none", by="z")
    assert_same(table["lik2"], found)
    assert "Imputations 5" in words(table)
    assert table.tidy().loc["lik", "failure"].item().startswith("The method 'lik' does not")


def test_a_mean_and_missing_outcomes(frames):
    frames = [frame.assign(Y=frame["Y"].where(frame.index % 5 > 0)) for frame in frames]
    for run in (lambda d: fc.mean("~ x", OUTCOME, d), lambda d: fit(d, observed="~ x")):
        found, each = run(frames), list(map(run, frames))
        want = rubin([f.estimate for f in each], [f.std_error for f in each])
        assert (found.estimate, found.std_error) == approx(want[:2])
        assert f"{found.estimate:.2f}"[:3] in words(found)


@pytest.mark.slow
def test_resampling_is_within_each_frame(frames):
    for resample in (lambda f: f.bootstrap(40, seed=1), lambda f: f.jackknife(3)):
        found, each = resample(fit(frames)), [resample(fit(frame)) for frame in frames]
        want = rubin([f.estimate for f in each], [f.std_error for f in each])
        assert (found.estimate, found.std_error, found.df) == approx(want)


def test_coefficients_and_effect_by(frames):
    found = fit(frames, se="sandwich")
    for member, row in (
        (lambda f: f.coefficients(), ("score", "x")),
        (lambda f: f.effect_by("~ x + I(x^2) + ns(age, 2)"), "x"),
    ):
        each = pd.DataFrame([member(f).loc[row] for f in found.imputations])
        value, error, df = rubin(each["estimate"], each["std_error"])
        want = value, error, 2 * stats.t.sf(abs(value) / error, df)
        assert member(found).loc[row, ["estimate", "std_error", "pvalue"]].tolist() == approx(want)
    with refuses("ns.x, 3. takes its knots or scale from imputed values"):
        found.effect_by("~ ns(x, 3)")
    fixed = "~ ns(x, knots=0, Boundary.knots=c(-2, 2))"
    assert found.effect_by(fixed).plot(Figure().subplots()).has_data()


def shown(result, name):
    if name.startswith("plot "):
        options = {"formula": "~ age"} if "effect_by" in name else {}
        ax = result.plot(name[5:], Figure().subplots(), **options)
        return str([np.round(line.get_xydata(), 8).tolist() for line in ax.lines])
    arguments = {"effect_by": ["~ x"], "bias_bounds": [1], "bootstrap": [40, 0]}.get(name, [])
    value = getattr(result, name)
    value = value(*arguments) if callable(value) else value
    value = value.statistic if name == "test" else value
    return f"{value:.9g}" if isinstance(value, float) else re.sub(r"imputation \d", "", str(value))


MEMBERS = {name for name in dir(fc.Result) if name[0] != "_"} - {"imputations", "to_docx", "plot"}


@pytest.mark.slow
@pytest.mark.parametrize("name", [*sorted(MEMBERS), *(f"plot {k}" for k in get_args(ResultKind))])
def test_no_member_speaks_for_the_first_frame_alone(frames, name):
    """So each is the same with the frames in another order, or is refused."""
    options = {"estimand": "ATT", "by": "z", "method": "match" if name == "matches" else "lik2"}
    results = [fit(each, **options) for each in (frames[:3], frames[2::-1])]
    try:
        first, second = (shown(result, name) for result in results)
    except fc.FormulaCausalError as error:
        first, second = str(error).partition(" is ")[2], "not offered with imputed frames."
        first = first[: len(second)]
    assert first == second


def test_an_imputed_treatment_or_subgroup(frames):
    frames[1].loc[:20, ["T", "z"]] = 1.0
    found = fit(frames, by="z")
    assert "differ in their counts of rows" in " ".join(found.notes)
    frames[2].loc[frames[2]["z"] == 0, "T"] = 0.0
    with warns("In imputation 3: (There is no estimate|The groups barely|Through)"):
        failed = fit(frames, score="T ~ x", by="z")
    assert np.isnan(failed.subgroups.params[0])
    with refuses("In imputation 3: Each group needs"):
        failed.subgroups[0]


def test_few_events_are_a_warning(frames):
    with warns("Events are few.*symmetric"):
        fit([frame.assign(Y=1.0 * (frame.index % 40 == 0)) for frame in frames])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.iloc[1:], "Imputations 1 and 3 disagree in their rows: they have 600 and 599"),
        (lambda d: d[::-1], "rows: the index is not the same.*reset_index"),
        (lambda d: d.drop(columns="region"), "columns: only one has 'region'"),
        (
            lambda d: d.assign(x=d["x"].where(d.index > 3)),
            "missing values: only one has any in 'x'.*original",
        ),
        (lambda d: d.assign(z=d["z"] + 1), "disagree in by="),
        (lambda d: d.assign(T=d["T"] == 1), "disagree in the treatment's levels"),
        (lambda d: d.assign(T=d["T"].where(d.index > 0, 0.4)), "In imputation 3: .*T"),
    ],
)
def test_frames_that_disagree(frames, change, message):
    with refuses(message):
        fit([*frames[:2], change(frames[2])], by="z")


def test_other_lists(frames):
    with refuses("pooling needs two or more; it has 1"):
        fit(frames[:1])
    with refuses("data must be a pandas or polars DataFrame"):
        fit(frames[0].to_dict("records"))
    dicts = tuple(frame[frame.columns[::-1]].to_dict("list") for frame in frames)
    assert_same(fit(dicts), fit(frames))
