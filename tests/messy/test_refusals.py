"""A refusal blames the right thing, and an ordinary call is not refused."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from sklearn.linear_model import LassoCV, Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import formulacausal as fc
from tests.simulated.designs import panel
from tests.support import assert_same, did, needs_shared, refuses, shared, simulate, warns, words

DATA, PANEL = simulate(), panel(300, 0, clusters=60)
SPARSE = DATA.assign(lab=DATA["x"].where(DATA.index < 12) ** 2, seen=DATA["Y"].where(DATA["z"] > 0))
LEAD = r'^388 of 400 rows were dropped for missing values, in lab \(388\).*missing="indicator"'
TERMS = "lab + ns(age, 4) + x + z"


@pytest.mark.parametrize(
    "call",
    [
        lambda: fc.fit(f"T ~ {TERMS}", "Y ~ x", SPARSE),
        lambda: fc.balance(f"T ~ {TERMS}", SPARSE),
        lambda: fc.mean(f"~ {TERMS}", "seen ~ x", SPARSE),
        lambda: fc.late(f"T ~ {TERMS}", "event ~ x", "Y ~ x", SPARSE),
    ],
)
def test_an_error_after_many_rows_were_dropped_leads_with_those(call):
    with refuses(LEAD):
        call()


@pytest.mark.parametrize("left", [0, 1])
def test_so_does_one_after_a_small_arm_was_dropped(left):
    data = DATA.assign(T=DATA.index < 15, x=DATA["x"].mask(DATA.index < 15 - left))
    with refuses(f"^{15 - left} of 400 rows were dropped for missing values, in x"):
        fc.fit("T ~ x", "Y ~ x", data)


def test_a_few_dropped_rows_are_not_blamed():
    with refuses("^The propensity score model has no finite solution"):
        fc.fit("T ~ x + u", "Y ~ x", DATA.assign(u=DATA["T"], x=DATA["x"].mask(DATA.index < 3)))


@needs_shared
def test_the_raw_catheter_data_are_refused_for_their_gaps():
    data = shared("rhc_raw.csv.gz")
    terms = " + ".join(data.loc[:, "cardiohx":"dementhx"].columns) + " + cat1 + cat2 + ca + age"
    terms += " + adld3p + urin1 + ninsclas + income + race + " + " + ".join(["meanbp1", "hrt1"])
    terms += " + " + " + ".join(data.loc[:, "resp":"ortho"].columns)
    with refuses(r'^5,644 of 5,735 rows .* cat2 .* adld3p .* urin1 .*missing="indicator"'):
        fc.fit(f"swang1 ~ {terms}", "t3d30 ~ age", data)


@pytest.mark.parametrize("cluster", [None, "group"])
def test_effects_that_determine_the_cohort_are_called_separation(cluster):
    data = panel(400, 0, clusters=20)
    with warns("separation|predicted without|very few units|whole groups") as caught:
        fit = did(data, "C(group)", cluster=cluster)
    assert any("because of separation" in str(each.message) for each in caught)
    assert not any("so few units" in note for note in fit.notes)


def test_a_site_where_everyone_wins_the_lottery_is_to_be_left_out():
    rng, n = np.random.default_rng(0), 3000
    site, x = rng.integers(5, size=n), rng.normal(size=n)
    z = (rng.random(n) < 0.5) | (site == 0)
    d = rng.random(n) < 0.2 + 0.5 * z
    data = pd.DataFrame({"site": site, "x": x, "z": z, "d": d, "y": d + x + rng.normal(size=n)})
    with warns("one group|barely overlap") as caught:
        fc.late("z ~ C(site) + x", "d ~ x", "y ~ x", data)
    said = " ".join(str(each.message) for each in caught)
    assert "Through C(site)[0], " in said
    assert "leave those rows out with subset=" in said
    assert not any(estimand in said for estimand in ("LATT", "ATO"))


@pytest.mark.parametrize(("theirs", "ours"), [("dr", "aipw_norm"), ("stdipw", "ipw")])
def test_a_panel_takes_the_names_that_r_and_stata_give_its_methods(theirs, ours):
    assert_same(*(did(PANEL, method=name, cluster="group") for name in (theirs, ours)))


def test_a_fit_points_from_dr_to_the_doubly_robust_methods():
    with refuses("aipw_norm"):
        fc.fit("T ~ x", "Y ~ x", DATA, method="dr")


class GroupsSeen(GroupKFold):
    seen = []  # noqa: RUF012  (shared with its clones)

    def split(self, X, y=None, groups=None):
        self.seen.append(groups)
        return super().split(X, y, groups)


@pytest.mark.parametrize("weights", [None, "w"])
@pytest.mark.parametrize(
    "model",
    [
        LassoCV(cv=GroupsSeen(3)),
        make_pipeline(StandardScaler(), GridSearchCV(Ridge(), {"alpha": [1, 9]}, cv=GroupsSeen(3))),
    ],
)
def test_a_learners_own_folds_by_group_go_by_the_clusters(model, weights):
    GroupsSeen.seen.clear()
    options = {"family": fc.Learner(model, folds=2), "weights": weights}
    fit = fc.fit("T ~ x", "Y ~ x + age", DATA, cluster="school", **options)
    assert abs(fit.estimate - 1) < 3 * fit.std_error
    assert len(GroupsSeen.seen) == 4
    assert all(15 < len(set(groups)) <= 20 for groups in GroupsSeen.seen)
    with refuses("needs groups.*cluster="):
        fc.fit("T ~ x", "Y ~ x + age", DATA, **options)


def test_a_cluster_that_is_nested_in_another_is_left_out():
    assert_same(*(did(PANEL, cluster=each) for each in (["unit", "group"], "group")))
    data = DATA.assign(pupil=DATA.index, room=DATA["school"] * 2 + DATA["z"])
    each = ["pupil", "school", "room"], "school"
    nested, plain = (fc.fit("T ~ x", "Y ~ x", data, cluster=own) for own in each)
    assert_same(nested.bootstrap(40, seed=0), plain.bootstrap(40, seed=0))
    assert "room is nested in school" in words(nested)
    with refuses("two-way clusters is not offered"):
        did(PANEL, cluster=["unit", "time"])


def test_a_stratum_of_one_unit_outside_the_subset_adds_nothing():
    data = DATA.assign(stratum=np.where(DATA["school"] == 0, 9, DATA["school"] % 3))
    options = {"cluster": "school", "strata": "stratum"}
    fit = fc.fit("T ~ x", "Y ~ x", data, subset="school > 0", **options)
    assert_same(fit, fc.fit("T ~ x", "Y ~ x", data.query("school > 0"), **options))
    assert fit.bootstrap(40, seed=0).std_error == pytest.approx(fit.std_error, rel=0.4)
    with refuses("the stratum has one primary sampling unit"):
        fc.fit("T ~ x", "Y ~ x", data, subset="school < 30", **options)


@pytest.mark.parametrize("observed", ["~ T + x + age", "~ t * x + age", "~ C(T) + x + age", True])
def test_observed_may_name_the_treatment_or_take_the_scores_terms(observed):
    data = DATA.assign(Y=DATA["Y"].mask(DATA.index % 5 == 0))
    fit, plain = (fc.fit("T ~ x + age", "Y ~ x", data, observed=o) for o in (observed, "~ x + age"))
    assert_same(fit, plain)
    pd.testing.assert_frame_equal(fit.balance(), plain.balance(), check_frame_type=False)
    table = fc.compare("T ~ x + age", "Y ~ x", data, methods=["lik2"], observed=observed)
    assert_same(table["lik2"], plain)


def test_the_plot_of_effect_by_takes_its_variable_or_its_axes_first():
    table, ax = fc.fit("T ~ x + age", "Y ~ x + age", DATA).effect_by("~ age + x"), Figure().gca()
    assert table.plot("x", ax=Figure().gca()).get_xlabel() == "x"
    assert table.plot(ax) is table.plot(ax, along="x") is ax


def test_a_few_dropped_rows_are_not_blamed_for_another_error():
    with refuses("^(?!.*were dropped)"):
        fc.fit("region ~ x", "Y ~ x", DATA.assign(x=DATA["x"].where(DATA.index > 80)), treated="s")


def test_the_slips_of_a_newcomer_get_their_own_remedy(data):
    with refuses(r"For Stata's i.z, write C\(z\)"):
        fc.fit("T ~ i.z", "Y", data)
    with refuses("^time= is missing"):
        fc.did("T ~ 1", "Y", data)
    with refuses("It is for the ATT, ATC"):
        fc.fit("T ~ x", "Y ~ x", data, method="el")
    table = fc.compare("T ~ x", "Y ~ x", data, methods=["ipw"])
    for name, hint in (("describe", r"comparison\[key\].describe"), ("to_csv", r"tidy\(\).to_csv")):
        with pytest.raises(AttributeError, match=hint):
            getattr(table, name)
    assert r"\caption{The top 10\% and 5\% $x$}" in table.to_latex(
        caption=r"The top 10% and 5\% $x$"
    )


def test_pairs_that_the_order_of_the_rows_decides_say_so(data):
    for terms, is_said in (("z", True), ("x + age", False)):
        fit = fc.fit(
            f"T ~ {terms}", "Y", data, method=fc.Match(replace=False, caliper=0.2), estimand="ATT"
        )
        assert any("in another order" in note for note in fit.notes) == is_said
