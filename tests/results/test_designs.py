"""What the results of fc.did and fc.late print, export and draw."""

import re
from itertools import pairwise

import numpy as np
import pytest
from matplotlib import pyplot
from pytest import approx

import formulacausal as fc
from tests.simulated.designs import encouraged, panel
from tests.support import did, refuses, warns, word_cells, words

LABELS = {"y": "Jobs", "Y": "Jobs", "x": "Size"}


@pytest.fixture(scope="module")
def staggered():
    return did(panel(600, 0), labels=LABELS, base="universal")


@pytest.fixture(scope="module")
def instrument():
    return fc.late("Z ~ x + z", "D ~ x + z", "Y ~ x", encouraged(1000, 0), labels=LABELS)


@pytest.fixture(params=["staggered", "instrument"])
def fit(request):
    yield request.getfixturevalue(request.param)
    pyplot.close("all")


def test_every_export_has_the_estimate_and_the_labels(fit, tmp_path):
    for thing in (fit, fit.tidy()):
        for export in (thing.to_latex, thing.to_markdown, thing.to_html):
            text = export(digits=4, stars=True, caption="Results")
            assert f"{fit.estimate:.4f}" in text
            assert "Jobs" in text
            assert not re.search("nan|[\ue000\ue001]", text)
    fit.to_docx(tmp_path / "fit.docx", digits=4, rows="effect")
    assert f"{fit.estimate:.4f}" in word_cells(tmp_path / "fit.docx")
    assert "90% interval" in words(fit.summary(0.9))
    assert "Size" in fit.balance().to_markdown()


def test_maketables_reads_it(fit):
    table = pytest.importorskip("maketables").ETable([fit]).make(type="tex")
    assert f"{fit.estimate:.3f}" in table
    assert "Jobs" in table


def test_the_paragraph_cites_its_design(staggered, instrument):
    assert "Callaway, B. and Sant'Anna" in staggered.describe()
    assert f"p = {staggered.pretest.pvalue:.3f}" in staggered.describe()
    assert "Imbens, G. W. and Angrist" in instrument.describe()
    assert "confounding" not in staggered.describe() + instrument.describe()


@pytest.mark.parametrize(("method", "is_adjusted"), [("ipw", False), ("or", True)])
def test_it_speaks_of_covariates_only_if_the_estimate_has_some(method, is_adjusted):
    fit = fc.did("cohort", "y ~ x", panel(300, 0), unit="unit", time="time", method=method)
    for text in (fit.describe(), fit.cell(3).describe()):
        assert "parallel" in text
        assert ("given the covariates" in text) == is_adjusted


def test_the_event_study_draws_its_table(staggered):
    table, ax = staggered.aggregate("event", level=0.9), staggered.plot(level=0.9)
    assert table.loc[-1, "estimate"] == 0
    lines, band = ax.collections[:2]
    ends = table[["lower", "upper"]].dropna()
    np.testing.assert_allclose(np.array(lines.get_segments())[:, :, 1], ends)
    corners = set(band.get_paths()[0].vertices[:, 1])
    assert corners == set(table[["lower_band", "upper_band"]].fillna(0).to_numpy().ravel())
    assert ax.get_ylim()[0] < min(corners) < max(corners) < ax.get_ylim()[1]
    assert ax.get_ylabel() == "Effect on Jobs"
    assert [text.get_text() for text in ax.get_legend().texts] == [
        "Estimate and 90% interval",
        "Simultaneous 90% band",
        "Base period",
    ]


@pytest.mark.parametrize("kind", ["cohort", "time", "balance", "overlap"])
def test_the_other_plots_name_the_cohorts_or_periods(staggered, kind):
    ax = staggered.plot(kind)
    ticks = ax.get_xticklabels() if kind in ("cohort", "time") else ax.get_yticklabels()
    assert {"3", "4", "6"} <= set(re.findall(r"\d", "".join(tick.get_text() for tick in ticks)))
    pyplot.close("all")


def test_a_sandwich_that_rests_on_one_unit_is_drawn_without_an_interval():
    data = panel(300, 0)
    with warns("very few units"):
        fit = did(
            data[(data["cohort"] != 3) | (data["unit"] == data["unit"][data["cohort"] == 3].min())],
            "1",
            se="sandwich",
        )
    ax = fit.plot()
    assert len(ax.collections[0].get_segments()) == len(fit.aggregate()) - 1
    assert ax.get_legend().texts[-1].get_text() == "One treated unit"
    pyplot.close("all")


def test_balance_by_cohort_is_that_of_its_first_cell(staggered):
    for formula in (None, "~ I(x > 0)"):
        own = staggered.cell(4).balance(formula)["smd_after"]
        assert staggered.balance(formula).loc[4]["smd_after"].tolist() == approx(own.tolist())
    assert staggered.cell(4).estimate == approx(staggered.cells["estimate"][4, 4])


def test_bad_arguments(staggered, instrument):
    with refuses("No cell has cohort=5. Give one of 3, 4, 6"):
        staggered.cell(5)
    with refuses("by='dynamic' is not understood"):
        staggered.aggregate("dynamic")
    with refuses("takes one of the event times 0, 1, 2, 3"):
        staggered.aggregate(balanced=7)
    with refuses("The overlap plot has no keyword 'level'"):
        staggered.plot("overlap", level=0.9)


def test_an_instruments_arms_are_not_called_treated(instrument):
    legend = [text.get_text() for text in instrument.plot("overlap").get_legend().texts]
    assert {"Encouraged (above)", "Unencouraged (below)"} <= set(legend)
    assert "encouraged minus unencouraged" in words(instrument.balance())
    pyplot.close("all")


def test_the_labels_of_unevenly_spaced_periods_do_not_collide():
    years, data = {1: 1960, 2: 1961, 3: 1970, 4: 1971, 5: 1972, 6: 1999}, panel(600, 0)
    ax = did(data.replace({"time": years, "cohort": years})).plot("time")
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) > 1
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
    pyplot.close("all")
