"""What is printed is true."""

import pickle
import re
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from causaldata import castle
from matplotlib.figure import Figure
from pytest import approx
from scipy import stats

import formulacausal as fc
from tests.simulated.designs import panel
from tests.support import did, simulate, warns, words

DATA = simulate()


def states(terms="1", **options):
    formulas = f"I(post > 0) ~ {terms}", f"l_homicide ~ {terms}"
    with warns("very few units") if options.get("se") == "sandwich" else nullcontext():
        return fc.did(*formulas, castle.load_pandas().data, unit="sid", time="year", **options)


@pytest.mark.parametrize("terms", ["1", "l_income"])
def test_a_singular_covariance_gives_no_pretest(terms):
    fit = states(terms, se="sandwich")
    assert np.isnan([fit.pretest.statistic, fit.pretest.pvalue]).all()
    assert "Pre-trends none, as there are too few" in words(fit)


def test_cells_that_repeat_each_other_keep_their_test():
    data = panel(300, 0).query("cohort in (4, 6)")
    with warns("leaves out the cohort of 6"):
        assert 0 < did(data, "1", controls="not yet", se="sandwich").pretest.pvalue < 1


def test_a_test_that_is_an_f_says_so():
    few = fc.fit("T ~ x", "Y ~ x", DATA[:120], by="z")
    for test in (states().pretest, few.test, few.subgroups.test):
        shown = re.search(r"from F = ([\d.e-]+) on (\d+) and ([\d.]+) df", repr(test))
        assert stats.f.sf(*map(float, shown.groups())) == approx(test.pvalue, rel=0.01)
        assert len(test) == 3
        assert repr(pickle.loads(pickle.dumps(test))) == repr(test)
    plain = fc.fit("T ~ x", "Y ~ x", DATA, se="sandwich").test
    assert repr(plain).startswith("ChiSquared(")


def test_t_statistics_are_shown_as_t_and_kept_as_z():
    fit = fc.fit("T ~ x", "Y ~ x", DATA[:40])
    for table in (fit.tidy(), fc.compare(fit).tidy(), fit.effect_by("~ x")):
        assert "z" in table
        assert re.search(r"std_error +t +pvalue", repr(table))
        assert ">t</th>" in table._repr_html_()
    assert re.search(r"std_error +z +pvalue", repr(fc.fit("T ~ x", "Y ~ x", DATA).tidy()))


@pytest.mark.parametrize("se", ["auto", "sandwich"])
@pytest.mark.parametrize("terms", ["1", "x"])
def test_two_clusters_give_no_standard_error(se, terms):
    with warns("standard errors are left blank"):
        fit = fc.fit(f"T ~ {terms}", f"Y ~ {terms}", DATA, cluster=DATA["T"].to_numpy(), se=se)
    data = panel(300, 0).query("cohort in (0, 4)")
    with warns("left blank"):
        two = did(data.assign(state=data["cohort"]), terms, cluster="state", se=se)
    for each in (fit, two):
        assert each.tidy().drop(columns="estimate").isna().all(axis=None)
        assert each.params.notna().all()
        assert not re.search(
            r"e-\d\d|<0.001|\bnan\b", str(each) + each.describe() + each.to_latex()
        )
    two.plot(ax=Figure().gca())


def test_the_mean_of_an_arm_in_one_cluster_has_none():
    with warns("One group lies in only 1 cluster"):
        fit = fc.fit("T ~ 1", "Y ~ 1", DATA, cluster=(DATA["school"] + 1) * (1 - DATA["T"]))
    assert fit.std_errors.isna().to_list() == [False, True, False]


def test_a_panel_that_fell_back_says_so_wherever_it_names_its_method():
    fit = states("l_income + unemployrt + poverty")
    said = r"lik2, but outcome regression for \d of 5 cohorts"
    assert re.search(f"Method {said}", words(fit))
    assert re.search(said.replace("lik2", "calibrated likelihood"), words(fit.tidy()))
    assert re.search(said, fit.__maketables_stat__("method"))


def test_a_row_that_keeps_weight_is_not_said_to_be_set_aside():
    rng = np.random.default_rng(0)
    p = np.append(rng.uniform(0.1, 0.6, 200), 0.907)
    data = pd.DataFrame({"p": p, "T": (rng.random(201) < p) & (p < 0.9), "Y": rng.normal(size=201)})
    options = {"ps": fc.Known("p"), "estimand": "ATT", "method": "ipw"}
    fit = fc.fit("T", "Y", data, trim=0.1, **options)
    share = fit.weights.iloc[-1] / fit.weights[~data["T"]].sum()
    assert (
        f"and 1 control; with smooth trimming these rows still have {share:.0%} of the controls'"
        in words(fit)
    )
    assert "Set aside" not in words(fit)
    assert "Set aside" in words(fc.fit("T", "Y", data, trim=fc.Trim(0.1, epsilon=0), **options))


def test_a_survival_function_says_that_censoring_is_ignored():
    assert "Censoring is ignored" in words(
        fc.fit("T ~ x", "Y ~ x", DATA).distribution(survival=True)
    )
    fit = fc.fit("T ~ x", "days ~ x", DATA.assign(days=DATA["Y"]))
    with warns("Censoring is ignored"):
        fit.distribution(at=5, survival=True)
    with warns("Censoring is ignored"):
        assert "ignoring any censoring" in fit.plot("survival", Figure().gca()).get_xlabel()


def test_two_clusters_leave_every_standard_error_blank():
    with warns("Each group lies in only 1 cluster"):
        fit = fc.fit("T ~ x", "Y ~ x", DATA, cluster="T")
    assert fit.coefficients()["std_error"].isna().all()
    with warns("Each group lies in only 1 cluster"):
        late = fc.late("T ~ x", "event ~ x", "Y ~ x", DATA, cluster="T")
    assert not any("nan" in note for note in late.notes)
