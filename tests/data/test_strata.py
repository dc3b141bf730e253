"""strata=, fpc= and subset=."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import formulacausal as fc
from tests.simulated.designs import DESIGN, sample
from tests.support import OUTCOME, SCORE, assert_same, refuses, warns, words

MODELS = "T ~ x + z", "Y ~ x + z"


@pytest.fixture
def survey():
    """Ten strata of three units, which are numbered afresh in each."""
    data = sample(15, "rows", 0)
    number = data.index // 40
    return data.assign(stratum=number // 3, unit=number % 3, N=4 + number // 3, part=number % 4)


def fit(data, *models, **options):
    return fc.fit(*(models or MODELS), data, **DESIGN | {"se": "sandwich"} | options)


def covariance(data, influences, fpc=False):
    """The textbook formula, with zeros for the rows that were not used."""
    totals = pd.concat(influences, axis=1).fillna(0).groupby([data["stratum"], data["unit"]]).sum()
    sizes = data.groupby("stratum")["N"].first()
    each = totals.groupby("stratum")
    return sum((1 - fpc * len(u) / sizes[h]) * len(u) * u.cov().to_numpy() for h, u in each)


@pytest.mark.parametrize("fpc", [None, "N"])
@pytest.mark.parametrize("method", ["lik2", "aipw", "ipt"])
def test_the_variance_with_rows_and_units_out_of_use(survey, method, fpc):
    survey.loc[survey["part"] == 3, "Y"] = np.nan
    survey.loc[survey["stratum"] == 9, "w"] = 0
    with warns("Where part.*only . clusters"):
        found = fit(survey, method=method, fpc=fpc, subset="x > -1", by="part")
    influences = [found.influence, *(found.subgroups[k].influence for k in range(3))]
    effects = found.params.index.str.startswith("effect")
    want = covariance(survey, influences, bool(fpc))
    np.testing.assert_allclose(found.cov.loc[effects, effects], want, atol=1e-12)
    used = survey[found.influence.notna()]
    assert found.df == used.groupby(["stratum", "unit"]).ngroups - used["stratum"].nunique()
    assert found.pvalues["effect"] == approx(
        2 * stats.t.sf(found.estimate / found.std_error, found.df)
    )


def test_a_subgroup_is_a_subset(survey):
    survey["part"] = np.minimum(survey["part"], 2)
    survey.loc[survey["part"] == 1, "part"] = 0
    assert_same(fit(survey, by="part").subgroups[2], alone := fit(survey, subset="part == 2"))
    assert_same(fit(survey, subset=survey["part"] == 2), alone)


def test_a_share_is_a_population_size_and_certainty_adds_nothing(survey):
    assert_same(fit(survey, fpc=3 / survey["N"]), fit(survey, fpc="N"))
    lonely = survey.query("stratum > 0 or unit == 0").assign(
        N=lambda d: d["N"].where(d["stratum"] > 0, 1)
    )
    found = fit(lonely, fpc="N")
    rest = lonely.query("stratum > 0")
    assert found.std_error**2 == approx(
        covariance(rest, [found.influence[rest.index]], True).item()
    )


def test_one_stratum_is_the_clustered_sandwich_with_a_t_interval(data):
    found = fc.fit(SCORE, OUTCOME, data, cluster="school", strata=np.ones(400), se="sandwich")
    assert_same(found, fc.fit(SCORE, OUTCOME, data, cluster="school", se="sandwich"))
    assert found.df == 39


def test_strata_of_rows_give_welchs_error(data):
    found = fc.fit("T ~ 1", "Y", data, strata="T", se="sandwich")  # as in a two-sample design
    arms = data.groupby("T")["Y"]
    assert found.std_error == approx(np.sqrt((arms.var() / arms.size()).sum()))
    assert found.df == 398


def test_without_a_design_a_subset_is_a_filter(data):
    data.loc[data["age"] <= 30, "x"] = np.nan
    data.loc[:9, "age"] = np.nan
    found = fc.fit(SCORE, OUTCOME, data, subset="age > 30 & region != 'east'", missing="raise")
    kept = data.query("age > 30 and region != 'east'")
    assert_same(found, fc.fit(SCORE, OUTCOME, kept))
    assert f"{len(kept)} used, 0 dropped Subset age > 30" in words(found)
    assert f"leaves out {400 - len(kept)} rows" in words(found)


@pytest.mark.parametrize("fpc", [None, "N"])
def test_replicates_are_drawn_within_strata(survey, fpc):
    found = fit(survey, fpc=fpc, subset="part != 3")
    drawn = found.bootstrap(400, seed=0)
    assert drawn.std_error == approx(found.std_error, rel=0.12)
    assert drawn.df == found.df
    assert "rescaled for the design, with t intervals" in words(drawn)
    assert found.jackknife(30).std_error == approx(found.std_error, rel=0.08)


def test_the_jackknife_is_the_stratified_one(survey):
    def without(h, unit):
        factor = np.where(survey["stratum"] == h, 1.5 * (survey["unit"] != unit), 1)
        return fc.fit(*MODELS, survey, weights=survey["w"] * factor).estimate

    left = np.array([[without(h, unit) for unit in range(3)] for h in range(10)])
    assert fit(survey).jackknife(30).std_error == approx(np.sqrt(2 * left.var(axis=1).sum()))


def test_the_default_is_the_designs_own_unless_few_rows_carry_it(survey):
    assert_same(found := fit(survey, se="auto"), fit(survey))
    assert "30 primary units in 10 strata of stratum; 20 degrees of freedom" in words(found)
    assert "the design's 20 degrees of freedom" in found.describe()
    few = fit(survey, se="auto", subset="x > 1.6")
    assert few.std_error > fit(survey, subset="x > 1.6").std_error
    assert few.df < 20


def test_everything_else_follows_the_design(survey):
    found = fit(survey, fpc="N", by="z")
    columns = ["estimate", "std_error", "lower", "upper"]
    np.testing.assert_allclose(found.effect_by("~ 1")[columns], found.tidy()[columns].iloc[:1])
    limits = found.sensitivity([1]).table[["effect_lower_limit", "effect_upper_limit"]]
    np.testing.assert_allclose(limits, found.conf_int().iloc[:1], rtol=1e-6)
    test = found.subgroups.test
    assert test.pvalue == approx(stats.f.sf(test.statistic, 1, 20))
    clustered = fc.fit(*MODELS, survey, weights="w", cluster=survey.index // 40, se="sandwich")
    for check in ("score_check", "outcome_check"):
        np.testing.assert_allclose(getattr(found, check)()["z"], getattr(clustered, check)()["z"])
    assert "Strata stratum none" in words(fc.compare(found, clustered))


def test_several_arms_and_a_mean(survey):
    survey["dose"] = survey["T"] * (1 + survey.index % 2)
    found = fit(survey, "dose ~ x + z", "Y ~ x", control=0)
    np.testing.assert_allclose(found.cov.iloc[:2, :2], covariance(survey, [found.influence]))
    assert found.test.pvalue == approx(stats.f.sf(found.test.statistic * 19 / 20 / 2, 2, 19))
    assert fit(survey, "dose ~ x", "Y", control=0, subset="dose < 2").params.index[0] == "effect"
    mean = fc.mean(*MODELS, survey, subset="z", **DESIGN)
    assert mean.std_error**2 == approx(covariance(survey, [mean.influence]).item())
    assert "Design 30 primary units" in words(fc.balance(MODELS[0], survey, **DESIGN))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strata": "lonely"}, "Where lonely is 'b', the stratum has one primary sampling unit"),
        ({"fpc": "x"}, "varies within a stratum"),
        ({"fpc": np.full(1200, 2)}, "below the number of units drawn"),
        ({"fpc": np.full(1200, 3)}, "every unit was drawn"),
        ({"subset": "x"}, "'x' is not a condition"),
        ({"subset": np.ones(1200)}, "True or False for each row"),
        ({"subset": "x > 99"}, "No row meets subset="),
        ({"subset": "agee > 1"}, "no column 'agee'"),
    ],
)
def test_refusals(survey, options, message):
    survey["lonely"] = np.where(survey.index < 40, "b", "a")
    with refuses(message):
        fit(survey, **options)


@pytest.mark.parametrize(
    ("subset", "message"), [("~ x > 0", "without a ~ in front"), ("z = 1", "write == in place")]
)
def test_a_subset_is_no_formula(survey, subset, message):
    with refuses(message):
        fit(survey, subset=subset)


def test_a_finite_population_says_what_it_leaves_out(survey):
    assert "50% of the clusters were drawn" in words(fit(survey, fpc=6))
    assert "clusters were drawn" not in words(fit(survey, fpc=60))
    certain = survey.assign(N=np.where(survey["stratum"] < 5, 3, 50))
    with warns("standard errors are 0"):
        fit(certain, fpc="N", subset="stratum < 5")


@pytest.mark.parametrize(
    ("condition", "meant"),
    [
        ("x > median(x) & z > 0", lambda x, z: (x > x.median()) & (z > 0)),
        ("x > quantile(x, 0.7) | z > 0", lambda x, z: (x > x.quantile(0.7)) | (z > 0)),
        ("x > x.median() & z > 0", lambda x, z: (x > x.median()) & (z > 0)),
        ("z > mean(x)", lambda x, z: z > x.mean()),
        ("x > z.median()", lambda x, z: x > z.median()),
        ("z > np.median(z)", lambda x, z: z > z.median()),
        ("np.digitize(z, np.quantile(z, [0.5])) == 1", lambda x, z: z >= z.median()),
        ("z.gt(np.median(z))", lambda x, z: z > z.median()),
        ("z > sum(z + 1) / length(z)", lambda x, z: z > z.mean() + 1),
        ("z.abs() > 1 | x > 0", lambda x, z: (z.abs() > 1) | (x > 0)),
        ("z.astype(int) > x", lambda x, z: np.trunc(z) > x),
    ],
)
def test_a_summary_in_a_subset_is_that_of_all_rows(condition, meant):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(600, 3)), columns=["x", "z", "Y"])
    data["T"] = rng.random(600) < 0.5
    data["z"] = data["z"].mask(rng.random(600) < np.where(data["x"] > 0, 0.6, 0.1))
    found = fc.fit("T ~ 1", "Y ~ 1", data, subset=condition)
    assert list(found.weights.notna()) == list(meant(data["x"], data["z"]))


@pytest.mark.parametrize(
    "condition", ["z > np.median(z) | x > 0", "z > np.median(z) & x > 0", "x > np.quantile(z, 0.2)"]
)
def test_a_subset_in_which_numpy_spreads_a_gap_is_refused(survey, condition):
    with refuses("what Python makes of the missing values in z"):
        fit(survey.assign(z=np.cos(5 * survey["x"]).mask(survey.index % 9 == 0)), subset=condition)


def test_strata_from_several_columns(data):
    data = data.assign(cell=data["region"] + data["z"].astype(str))
    data.loc[:4, ["region", "cell"]] = None
    want = fc.fit(SCORE, OUTCOME, data, strata="cell", cluster="school")
    for strata in (["region", "z"], fc.Strata(["region", data["z"]]), data[["region", "z"]]):
        fit = fc.fit(SCORE, OUTCOME, data, strata=strata, cluster="school")
        assert (fit.std_error, fit.df, fit.nobs) == approx((want.std_error, want.df, 395))
    assert "in 6 strata of region and z" in words(fit)
    with refuses(r"Where region and age is \('"):
        fc.fit(SCORE, OUTCOME, data, strata=["region", "age"])


@pytest.mark.parametrize("rule", ["certainty", "adjust", "average"])
def test_a_stratum_of_one_unit(data, rule):
    data = data.assign(layer=(data["school"] + 1) // 2)  # the first and the last have one
    strata = fc.Strata("layer", lonely=rule)
    fit = fc.fit(SCORE, OUTCOME, data, strata=strata, cluster="school", se="sandwich", by="z")
    totals = fit.influence.groupby(data["school"]).sum().to_numpy()
    pairs, lone = np.sum(np.diff(totals[1:-1].reshape(-1, 2)) ** 2), totals[[0, -1]]
    want = {"certainty": pairs, "adjust": pairs + lone @ lone, "average": pairs * 21 / 19}
    assert fit.std_error**2 == approx(want[rule])
    assert np.diag(fit.cov) == approx(fit.std_errors**2)
    assert "with 2 strata of a single unit" in words(fit) and "2 strata of a" in fit.describe()
    if rule == "certainty":
        assert fit.bootstrap(150, seed=0).std_error == approx(fit.std_error, rel=0.2)
        return
    for call in (fit.bootstrap, fit.jackknife):
        with refuses("cannot be resampled"):
            call()


@pytest.mark.parametrize("rule", ["certainty", "average"])
def test_a_subgroup_within_strata_of_one_unit_has_no_estimate(data, rule):
    data = data.assign(layer=data["school"].clip(upper=10))
    design = {"strata": fc.Strata("layer", lonely=rule), "cluster": "school"}
    with warns("strata with a single primary sampling unit"):
        fit = fc.fit("T ~ x", "Y ~ x", data, by="layer < 10", **design)
    assert fit.subgroups.params.isna().tolist() == [False, True]
