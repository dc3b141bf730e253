"""Panels and instruments have subgroups, imputed frames and comparisons, as a fit has."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import formulacausal as fc
from formulacausal.features import FEATURES
from tests.simulated.designs import panel
from tests.support import assert_rubin, assert_same, did, refuses, simulate, warns, words

PANEL = panel(500, 0, clusters=60).assign(g=lambda d: d["unit"] % 2, w=lambda d: 1 + d["unit"] % 3)
PANEL["group"] = PANEL["unit"] // 4
ROWS = simulate(1200).assign(g=lambda d: d.index % 2, group=lambda d: d.index % 75)
ROWS = ROWS.assign(y=ROWS["Y"], w=ROWS["age"], D=ROWS["T"].mask(ROWS.index % 7 == 0, 1 - ROWS["T"]))


def late(data, **options):
    return fc.late("T ~ x", "D ~ x", "y ~ x", data, **options)


def imputed(data):
    rng, lost = np.random.default_rng(0), data.index % 5 == 0
    return [data.assign(y=data["y"] + lost * rng.normal(size=len(data))) for _ in range(3)]


both = pytest.mark.parametrize(
    ("design", "data"), [(did, PANEL), (late, ROWS)], ids=["did", "late"]
)


@both
@pytest.mark.parametrize("options", [{}, {"weights": "w"}, {"cluster": "group"}], ids=str)
def test_a_subgroup_is_the_design_on_its_rows(design, data, options):
    fit, whole = design(data, by="g", **options), design(data, **options)
    assert (fit.estimate, fit.std_error) == (whole.estimate, whole.std_error)
    for value in (0, 1):
        assert_same(fit.subgroups[value], design(data[data["g"] == value], **options))


@both
def test_independent_subgroups_have_the_test_of_their_difference(design, data):
    groups = design(data, by="g", se="sandwich").subgroups
    z = (groups[0].estimate - groups[1].estimate) / np.hypot(*groups.std_errors)
    assert groups.test.pvalue == approx(2 * stats.norm.sf(abs(z)))


def test_subgroups_that_share_clusters_have_their_covariance():
    """Each unit has a twin in its cluster and the other subgroup, so the two estimates are one."""
    twins = PANEL.loc[PANEL.index.repeat(2)].assign(g=np.tile([0, 1], len(PANEL)))
    twins = twins.assign(unit=2 * twins["unit"] + twins["g"]).reset_index(drop=True)
    cov = did(twins, by="g", cluster="group", se="sandwich").subgroups.cov.to_numpy()
    assert cov[0, 1] == approx(cov[0, 0])


def test_a_subgroup_of_a_panel_holds_whole_units():
    with refuses("changes over time"):
        did(PANEL.assign(g=PANEL["y"] > 0), by="g")


def test_a_subgroup_without_comparison_units_has_no_estimate():
    with warns("no estimate where g = 2.*no comparison units"):
        fit = did(PANEL.assign(g=PANEL["g"].mask(PANEL["cohort"] == 6, 2)), by="g")
    assert fit.subgroups.params.isna().tolist() == [False, False, True]


@pytest.mark.slow
@both
def test_subgroups_are_bootstrapped_with_the_whole(design, data):
    fit = design(data, by="g", method="ipw")
    drawn = fit.bootstrap(40, seed=0)
    assert drawn.std_error == approx(design(data, method="ipw").bootstrap(40, seed=0).std_error)
    assert list(drawn.subgroups.std_errors) == approx(list(fit.subgroups.std_errors), rel=0.4)


@both
def test_imputed_frames_are_pooled_by_rubins_rules(design, data):
    frames = imputed(data)
    fit = design(frames, by="g")
    assert_rubin(fit.tidy(), [design(each, by="g").tidy() for each in frames])
    assert "imputed 3 times" in fit.describe()
    assert fit.plot(ax=Figure().gca()).has_data()
    with refuses("influence is not offered with imputed frames"):
        _ = fit.influence


def test_so_are_a_panels_other_tables():
    fit = did(imputed(PANEL))
    for table in (lambda r: r.cells, lambda r: r.aggregate("time"), lambda r: r.cell(4).tidy()):
        assert_rubin(table(fit), list(map(table, fit.imputations)))


def test_so_are_an_instruments():
    fit = late(imputed(ROWS))
    for table in (lambda r: r.compliers(), lambda r: r.reduced_form.tidy()):
        assert_rubin(table(fit), list(map(table, fit.imputations)))


def test_all_designs_stand_in_one_table():
    fits = {"never": did(PANEL), "not yet": did(PANEL, controls="not yet"), "late": late(ROWS)}
    table = fc.compare(fits)
    assert table.tidy()["estimate"].to_dict() == {k: fit.estimate for k, fit in fits.items()}
    assert "never treated not yet treated" in words(table)


@both
def test_every_member_of_another_design_is_refused_by_name(design, data):
    fit, others = design(data), (fc.Result, fc.DidResult, fc.LateResult)
    lacking = {name for own in others for name in dir(own) if name[0] != "_"} - set(dir(fit))
    assert len(lacking) > 9
    for name in lacking:
        assert {name, f"{name}()"} & FEATURES.keys()
        with refuses(rf"{name}(\(\))? is not offered with fc\.{design.__name__}\. \w"):
            getattr(fit, name)
        assert not hasattr(fit, name)


@both
def test_a_subgroups_paragraph_names_it(design, data):
    assert design(data, by="g").subgroups[1].describe().startswith("In the subgroup with g = 1, we")


def test_a_first_stage_that_is_weak_only_when_pooled_gets_a_warning():
    rng = np.random.default_rng(0)
    frames = [ROWS.assign(D=rng.random(1200) < 0.2 + p * ROWS["T"]) for p in (0.2, 0.7, 0.2)]
    with warns("The instrument is weak"):
        fit = late(frames)
    assert fit.first_stage_f < 10 < min(each.first_stage_f for each in fit.imputations)
    assert "t interval" not in words(fit)


def test_a_weak_subgroup_puts_the_test_of_equality_in_doubt():
    noise = np.random.default_rng(0).random(1200) < 0.5
    with warns("Where g = 1: The instrument is weak"):
        fit = late(ROWS.assign(D=ROWS["D"].mask(ROWS["g"] == 1, 1.0 * noise)), by="g")
    assert "Where g = 1: The standard error may mislead" in words(fit.subgroups)
    assert "Where g = 0" not in words(fit.subgroups)


@pytest.mark.filterwarnings("ignore:.*very few units")
def test_a_subgroup_must_have_the_same_cohorts_in_every_imputation():
    with refuses("do not estimate the same things"):
        did([PANEL, PANEL.assign(g=PANEL["g"].mask(PANEL["cohort"] == 4, 1))], by="g")
