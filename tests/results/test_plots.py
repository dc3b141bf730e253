"""Each plot draws the numbers that the tables give."""

import numpy as np
import pytest
from matplotlib import pyplot
from pytest import approx

import formulacausal as fc
from tests.support import OUTCOME, SCORE, refuses

KINDS = [
    "balance",
    "overlap",
    "weights",
    "distribution",
    "survival",
    "score_check",
    "sensitivity",
    "link",
    "forest",
]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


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


def test_the_histograms_are_mirrored_and_show_the_cut_offs(data):
    ax = fc.balance(SCORE, data, trim=(0.2, 0.7)).plot("overlap")
    assert [sum(bars.datavalues) for bars in ax.containers] == approx([1, -1])
    assert [line.get_xdata()[0] for line in ax.lines[1:]] == [0.2, 0.7]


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


def test_an_unknown_kind_lists_the_known(data):
    with refuses("Did you mean 'overlap'.*'forest'"):
        fc.fit(SCORE, OUTCOME, data).plot("overlapp")
