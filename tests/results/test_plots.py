"""Each plot draws the numbers that the tables give, or that the data gives directly."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from pytest import approx
from scipy import stats
from scipy.spatial.distance import cdist

import formulacausal as fc
from formulacausal.output import plots
from tests.support import LIU, OUTCOME, SCORE, refuses, simulate, warns

KINDS = [
    "balance",
    "overlap",
    "weights",
    "distribution",
    "survival",
    "score_check",
    "outcome_check",
    "sensitivity",
    "link",
    "forest",
]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def assert_band(band, x, lower, upper):
    """A filled area has these corners, and no others."""
    corners = [np.column_stack([x, y]) for y in (lower, upper)]
    gaps = cdist(np.vstack(corners), band.get_paths()[0].vertices)
    assert max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) < 1e-9


def edges(band, at):
    """The lower and upper edge of a band of steps, just to the right of some values."""
    corners = band.get_paths()[0].vertices
    start, end = corners[:-1], corners[1:]
    left, right = np.minimum(start[:, 0], end[:, 0]), np.maximum(start[:, 0], end[:, 0])
    crossed = [start[(left <= x) & (x < right), 1] for x in at]
    return np.array([(y.min(), y.max()) for y in crossed])


def rows_of(ax):
    return [" ".join(label.get_text().split()) for label in ax.get_yticklabels()]


def all_text(ax):
    ax.figure.canvas.draw()
    texts = [ax.get_xlabel(), ax.get_ylabel(), *rows_of(ax), *(t.get_text() for t in ax.texts)]
    return " ".join(" ".join(texts).split())


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("entry", [fc.fit, fc.mean])
def test_every_plot_takes_and_returns_axes(data, kind, entry):
    # As mathematics, this name would stop the drawing.
    data = data.rename(columns={"Y": r"$\no{$", "x": r"$\nor{$"})
    fit = entry(
        r"T ~ age + `$\nor{$`", r"`$\no{$`", data, ps="index" if kind == "link" else "logit"
    )
    ax = pyplot.subplots()[1]
    assert fit.plot(kind, ax=ax) is ax
    assert ax.has_data()
    assert ax.get_xlabel()
    ax.figure.canvas.draw()


def test_the_love_plot(data):
    fit = fc.fit(SCORE, OUTCOME, data)
    ax = fit.plot("love", terms=3)
    table = fit.balance().loc[[label.get_text() for label in ax.get_yticklabels()]].abs()
    assert ax.lines[0].get_xdata() == approx(table["smd_before"].nlargest(3).to_numpy())
    assert ax.lines[1].get_xdata() == approx(table["smd_after"].to_numpy())
    assert list(table.index) == list(fit.balance()["smd_before"].abs().nlargest(3).index)
    assert [list(line.get_ydata()) for line in ax.lines[:2]] == [list(ax.get_yticks())] * 2
    links = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert links == approx(table[["smd_before", "smd_after"]].to_numpy())
    assert ax.lines[2].get_xdata() == [0.1, 0.1]
    assert legend(ax) == ["Before weighting", "After weighting"]


def test_the_love_plot_takes_names_in_their_order(data):
    fit = fc.fit("T ~ age + I(age^2) + x + region", OUTCOME, data)
    ax = fit.plot("love", terms=["region", "I(age^2)", "age"])
    rows = ["region[east]", "region[north]", "region[south]", "I(age^2)", "age"]
    assert rows_of(ax) == rows
    assert ax.lines[1].get_xdata() == approx(fit.balance()["smd_after"][rows].abs().to_numpy())
    assert rows_of(fit.plot("love", terms="age")) == ["age", "I(age^2)"]
    labelled = fit.plot(
        "love", terms=["Area: south", "Age"], labels={"age": "Age", "region": "Area"}
    )
    assert rows_of(labelled) == ["Area: south", "Age", "Age²"]
    with refuses("'regoin'.*Did you mean 'region'.*terms are age, "):
        fit.plot("love", terms=["age", "regoin"])
    for wrong in (0, [], 1.5, ["age", 2], True):
        with refuses("terms= takes how many"):
            fit.plot("love", terms=wrong)


def test_a_method_without_weights_has_no_after(data):
    ax = fc.fit(SCORE, OUTCOME, data, method="or").plot("love")
    assert legend(ax) == ["This method does not reweight"]


def test_bins_too_low_to_see_are_marked(lalonde):
    ax = fc.balance("treat ~ age + black + re75", lalonde, estimand="ATT").plot("overlap")
    x, y = np.asarray(ax.collections[0].get_offsets()).T
    low = [bar.get_center()[0] for bar in ax.containers[1] if -0.005 < bar.get_height() < 0]
    empty = [bar.get_center()[0] for bar in ax.containers[1] if bar.get_height() == 0]
    assert low
    assert cdist(np.c_[low], np.c_[x[y < 0]]).min(axis=1) == approx(0)
    assert not np.isclose(np.c_[empty], x[y < 0]).any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("plot", "name"),
    [
        (lambda fit: partial(fit.plot, "balance"), "x"),
        (lambda fit: partial(fit.plot, "distribution"), "Y"),
        (lambda fit: partial(fit.plot, "survival", of="x"), "x"),
        (lambda fit: partial(fit.plot, "score_check", functions="~ I(x * T0)"), "x"),
        (lambda fit: partial(fit.plot, "sensitivity"), "Y"),
        (lambda fit: partial(fit.plot, "forest"), "Y"),
        (lambda fit: fit.subgroups.plot, "z"),
        (lambda fit: partial(fit.subgroups[1].plot, "forest"), "z"),
        (lambda fit: fit.sensitivity(1.2).plot, "Y"),
        (lambda fit: fc.compare(fit).plot, "Y"),
    ],
)
def test_labels_come_from_the_fit_and_from_the_plot(data, plot, name):
    data["T0"] = (data["T"] - 0.5) * np.sign(data["x"])  # which fails the score check
    draw = plot(fc.fit("T ~ age + x", OUTCOME, data, by="z", labels={name: "Fitted"}))
    assert "Fitted" in all_text(draw(labels={"other": "Other"}))
    # As mathematics, this label would stop the drawing.
    text = all_text(draw(labels={name: r"$\no{$"}))
    assert "no{" in text
    assert "Fitted" not in text
    with refuses("labels= takes a dict"):
        draw(labels=["Fitted"])


def test_the_histograms_are_mirrored_and_show_the_cut_offs(data):
    ax = fc.balance(SCORE, data, trim=(0.2, 0.7)).plot("overlap")
    assert [sum(bars.datavalues) for bars in ax.containers] == approx([1, -1])
    assert [line.get_xdata()[0] for line in ax.lines[1:]] == [0.2, 0.7]


def test_each_bar_is_its_share_of_the_arm(data):
    check = fc.balance(SCORE, data, weights="w")
    p = check.propensity
    for bars, t in zip(check.plot("overlap").containers, (1, 0), strict=True):
        w = data["w"] * (data["T"] == t)
        shares = [w[p.between(b.get_x(), b.get_x() + b.get_width())].sum() / w.sum() for b in bars]
        assert sum(shares) == approx(1)
        assert [bar.get_height() * (2 * t - 1) for bar in bars] == approx(shares)


@pytest.mark.parametrize(("entry", "arms"), [(fc.fit, (1, 0)), (fc.mean, (1,))])
def test_the_weights_plot_sums_the_heaviest_rows(data, entry, arms):
    fit = entry(SCORE, OUTCOME, data, weights="w")
    for line, t in zip(fit.plot("weights").lines, arms, strict=True):
        w, (ranks, shares) = fit.weights[data["T"] == t], line.get_data()
        assert (ranks[0], ranks[-1]) == (1, len(w))
        assert shares == approx([w.nlargest(rank).sum() / w.sum() for rank in ranks])
        assert f"({len(w)} rows)" in line.get_label()


@pytest.mark.parametrize("kind", ["distribution", "survival"])
@pytest.mark.parametrize(("outcome", "of"), [("Y", None), ("count", None), ("Y", "x")])
@pytest.mark.parametrize("entry", [fc.fit, fc.mean])
def test_the_curves_and_their_bands(data, kind, outcome, of, entry):
    fit, values = entry(SCORE, f"{outcome} ~ x", data), data[of or outcome]
    ax, table = fit.plot(kind, of=of), fit.distribution(of, survival=kind == "survival")
    arms = [(1, "treated_"), (0, "control_")]
    arms = arms if entry is fc.fit else [(1, "")]
    for line, band, (t, prefix) in zip(ax.lines, ax.collections, arms, strict=True):
        (x, y), w = line.get_data(), fit.weights * (data["T"] == t)
        assert set(x[1:-1]) == set(values[w > 0])
        below = np.r_[0, [np.average(values <= value, weights=w) for value in x[1:-1]], 1]
        assert y == approx(1 - below if kind == "survival" else below)
        assert line.get_drawstyle() == "steps-post"
        limits = table[[f"{prefix}lower", f"{prefix}upper"]].iloc[:-1]
        assert edges(band, limits.index) == approx(limits.to_numpy(), abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["distribution", "survival"])
@pytest.mark.parametrize("zeros", [False, True])
def test_a_band_follows_its_curve_through_a_long_tail(kind, zeros):
    data = simulate(700)
    data["Y"] = np.exp(1.5 * data["Y"] - 8) * (data["event"] if zeros else 1)
    fit = fc.fit(SCORE, OUTCOME, data, weights="w", estimand="ATT", se="sandwich")
    ax, at = fit.plot(kind), np.unique(data["Y"])[:-1]
    table = fit.distribution(at=at, survival=kind == "survival")
    for band, arm in zip(ax.collections, ("treated", "control"), strict=True):
        drawn, exact = edges(band, at), table[[f"{arm}_lower", f"{arm}_upper"]].to_numpy()
        assert ((drawn[:, 0] - 1e-9 <= table[arm]) & (table[arm] <= drawn[:, 1] + 1e-9)).all()
        assert (np.abs(drawn - exact) <= 0.05 * np.diff(exact) + 1e-3).all()
    assert ax.get_xscale() == "asinh"
    assert "hyperbolic sine scale" in all_text(ax)
    assert ax.get_xlim()[0] <= data["Y"].min() < data["Y"].max() <= ax.get_xlim()[1]
    assert "hyperbolic" not in all_text(fit.plot(kind, xscale="linear"))


def test_a_large_sample_draws_only_the_steps_that_can_be_seen():
    data = simulate(30_000)
    fit = fc.fit(SCORE, OUTCOME, data, method="ipw")
    ax = fit.plot("distribution")
    assert ax.get_xscale() == "linear"
    (x, y), at = ax.lines[0].get_data(), np.linspace(3, 9, 25)
    assert len(x) < 10_000
    exact = fit.distribution(at=at)["treated"].to_numpy()
    assert y[np.searchsorted(x, at) - 1] == approx(exact, abs=1 / 4000)


@pytest.mark.parametrize("functions", [None, "~ I(x1^2) + I(x2^2) + z1 + z2"])
def test_the_z_ratios_stand_against_normal_quantiles(functions):
    check = fc.balance("T ~ x1 + x2 + x3 + x4", fc.datasets.kang_schafer(3000, seed=0))
    ax, z = check.plot("score_check", functions=functions), check.score_check(functions)["z"]
    x, y = ax.lines[-1].get_data()
    assert list(y) == approx(sorted(z))
    assert stats.norm.cdf(x) == approx((np.arange(len(z)) + 0.5) / len(z))
    band = ax.patches[0].get_patch_transform().transform(ax.patches[0].get_path().vertices)
    assert (band[:, 1].min(), band[:, 1].max()) == approx((-1.96, 1.96))
    named = [text.get_text() for text in ax.texts]
    assert named[0] == z.abs().idxmax()
    assert (z[named].abs() > 1.96).all()
    assert {name for name in (z.idxmin(), z.idxmax()) if abs(z[name]) > 1.96} <= set(named)


@pytest.mark.parametrize(
    ("entry", "options", "name", "null"),
    [
        (fc.fit, {}, "effect", [0]),
        (fc.fit, {"contrast": "ratio"}, "effect", [1]),
        (fc.mean, {}, "mu1", []),
    ],
)
def test_the_bounds_and_their_limits(data, entry, options, name, null):
    fit = entry(SCORE, OUTCOME, data, **options)
    ax, table = fit.plot("sensitivity", Lambdas=[2, 1, 1.5]), fit.sensitivity([1, 1.5, 2]).table
    columns = [f"{name}_{end}" for end in ("lower", "lower_limit", "upper", "upper_limit")]
    for line, column in zip(ax.lines[:4], columns, strict=True):
        assert line.get_xydata() == approx(np.column_stack([[1, 1.5, 2], table[column]]))
    assert_band(ax.collections[0], table.index, table[columns[0]], table[columns[2]])
    assert [line.get_ydata()[0] for line in ax.lines[4:]] == null
    assert legend(fit.sensitivity(2, level=0.9).plot()) == ["Bounds", "90% confidence limits"]


def test_the_link_and_the_shares_around_it(data):
    check = fc.balance(SCORE, data, ps="index")
    (curve, shares), index = check.plot("link").lines, check.link()["index"]
    central = index.sort_values().index[2:-2]  # 99% of 400 rows
    assert curve.get_xydata() == approx(
        np.column_stack([index[central], check.propensity[central]])
    )
    twentieths = data.assign(index=index).groupby(pd.qcut(index, 20, labels=False).to_numpy())
    assert shares.get_xydata() == approx(twentieths[["index", "T"]].mean().to_numpy())


def test_two_indexes_are_coloured_by_the_score():
    data = fc.datasets.liu_ma_wang(1500, setting=2, seed=3)
    check = fc.balance(LIU, data, ps=fc.Index(2, bandwidth=0.5, start=data.attrs["beta"]))
    points = check.plot("link").collections[0]
    assert np.asarray(points.get_offsets()) == approx(
        check.link()[["index_1", "index_2"]].to_numpy()
    )
    assert np.asarray(points.get_array()) == approx(check.propensity.to_numpy())


def test_the_survival_curve(data):
    fit = fc.fit(SCORE, "count ~ x", data)
    x, y = fit.plot("survival").lines[0].get_data()
    assert y[1:-1] == approx(fit.distribution(at=x[1:-1], survival=True)["treated"].to_numpy())


def test_forest_plots(data):
    table = fc.compare(SCORE, OUTCOME, data, methods=["ipw", "aipw_sp", "lik2"])
    ax = table.plot()
    assert [label.get_text() for label in ax.get_yticklabels()] == [
        "ipw",
        "aipw_sp (failed)",
        "lik2",
    ]
    assert ax.collections[1].get_segments()[0][:, 0] == approx(
        table["lik2"].conf_int().iloc[0].to_numpy()
    )
    fit = fc.fit(SCORE, OUTCOME, data, by="region")
    assert np.ravel([line.get_xdata() for line in fit.plot("forest").lines[:3]]) == approx(
        fit.subgroups.params.to_numpy()
    )


@pytest.mark.parametrize(("contrast", "null"), [("difference", 0), ("ratio", 1)])
@pytest.mark.parametrize("by", [None, "region"])
def test_each_row_of_a_forest_has_its_estimate_and_interval(data, by, contrast, null):
    fit = fc.fit(SCORE, OUTCOME, data, by=by, contrast=contrast)
    ax = fit.plot("forest")
    fits = {name: fit.subgroups[name] for name in fit.subgroups} if by else {"lik2": fit}
    rows = ax.get_yticks(), ax.get_yticklabels(), ax.lines[:-1], ax.collections, fits.items()
    for y, label, point, bar, (name, one) in zip(*rows, strict=True):
        assert name in label.get_text()
        assert point.get_xydata()[0] == approx([one.estimate, y])
        assert bar.get_segments()[0] == approx(np.column_stack([one.conf_int().iloc[0], [y, y]]))
    assert ax.lines[-1].get_xdata() == [null, null]


@pytest.mark.parametrize(
    ("entry", "options", "label", "scale"),
    [
        (fc.fit, {"estimand": "ATT"}, "ATT on Y (difference)", "linear"),
        (fc.fit, {"contrast": "ratio", "trim": 0.2}, "ATE on Y after trimming (ratio)", "log"),
        (fc.mean, {}, "Mean of Y", "linear"),
    ],
)
def test_an_axis_says_what_was_estimated(data, entry, options, label, scale):
    fit = entry(SCORE, OUTCOME, data, **options)
    assert label in all_text(fit.plot("sensitivity"))
    assert label in all_text(fit.plot("forest"))
    assert fit.plot("forest").get_xscale() == scale


def test_a_forest_says_how_its_rows_differ(data):
    ate, att = (fc.fit(SCORE, OUTCOME, data, estimand=each) for each in ("ATE", "ATT"))
    ax = fc.compare({"a": ate, "b": att}).plot(labels={"a": "All"})
    assert rows_of(ax) == ["All (ATE)", "b (ATT)"]
    with warns("ratios and differences"):
        ax = fc.compare({"a": ate, "b": fc.fit(SCORE, OUTCOME, data, contrast="ratio")}).plot()
    assert rows_of(ax) == ["a (difference)", "b (ratio)"]
    nulls = [line.get_xydata().mean(axis=0) for line in ax.lines[2:]]
    assert np.array(nulls) == approx(np.array([[0, 0], [1, 1]]))


def test_an_interval_without_an_end_runs_to_an_arrow():
    rows = [("a", plots.Interval(2, 1.5, 3, 1)), ("b", plots.Interval(2, 0, np.inf, 1))]
    ax = plots.forest(rows, "Ratio", True, None)
    low, high = ax.collections[1].get_segments()[0][:, 0]
    assert ax.get_xlim()[0] < low < 1.5 < 3 < high < ax.get_xlim()[1]
    assert {"<", ">"} < {line.get_marker() for line in ax.lines}


def test_an_unknown_kind_lists_the_known(data):
    with refuses("Did you mean 'overlap'.*'forest'"):
        fc.fit(SCORE, OUTCOME, data).plot("overlapp")
