"""A benchmark is what the user would get by taking a covariate out of the formulas."""

import numpy as np
import pytest
from pytest import approx
from scipy import special

import formulacausal as fc
from tests.support import OUTCOME, SCORE, cells, refuses, simulate, words


def linear(kind):
    return fc.Learner(getattr(pytest.importorskip("sklearn.linear_model"), kind)())


@pytest.mark.parametrize(
    ("names", "long", "short", "options"),
    [
        (["x"], "age + x + z", "age + z", {}),
        (["x", "z"], "age + x + z", "age", {"estimand": "ATT", "weights": "w"}),
        (["age"], "ns(age, 3) + x * z + log(age):z", "x * z", {"ps": "probit"}),
        (["x"], "I(age + 2000) + I((age + 2000)^2) + x:z + x", "poly(age, 2)", {}),
        (["I(x^2)"], "x + I(x^2)", "x", {"method": "aipw"}),
        (["region"], "x * C(region) + age", "x + age", {}),
        (["school"], "x | school + region", "x | region", {}),
        (["x"], "x + age | school", "age | school", {}),
        (["region"], "x | region", "x", {}),
        (["x"], "x", "1", {"ps": "balance"}),
        (["my x"], "`my x` + age", "age", {}),
        (["gappy"], "gappy + age", "age", {"missing": "indicator"}),
        (["zone"], "x + C(zone) + C(school)", "x + C(school)", {}),
        (["x"], "x + I(2 * twin) + z", "twin + z", {}),
        (["x"], "x + `x[2]`", "`x[2]`", {}),
        (["x"], "I(age / 20) + x + z", "I(age / 20) + z", {"ps": "learner"}),
    ],
    ids=str,
)
@pytest.mark.parametrize("pooled", ["", "t + t:w + "])
def test_against_a_refit(names, long, short, options, pooled):
    data = simulate(1000).eval("school = school % 12")
    data = data.assign(
        **{
            "my x": data["x"],
            "x[2]": data["z"],
            "twin": data["x"],
            "zone": data["school"] % 3,
            "gappy": data["x"].mask(data["w"] > 1.8),
        }
    )
    if options.get("ps") == "learner":
        options = {"ps": linear("LogisticRegression"), "family": linear("LinearRegression")}
    fit, shorter = (fc.fit(f"T ~ {x}", f"Y ~ {pooled}{x}", data, **options) for x in (long, short))
    found = fit.robustness(benchmark=[names]).benchmarks
    assert found["change"].item() == approx(shorter.estimate - fit.estimate, abs=1e-6)
    factors = np.exp(abs(special.logit(fit.propensity) - special.logit(shorter.propensity)))
    Lambda = fit.sensitivity(1, "~ 1", benchmark=[names]).benchmarks[" + ".join(names)]
    w = data["w"] * data["T"] if "weights" in options else None
    assert np.average(factors <= Lambda * (1 + 1e-6), weights=w) >= 0.95 - 1e-9
    assert np.average(factors < Lambda * (1 - 1e-6), weights=w) < 0.95


def test_under_trimming_both_fits_are_of_the_rows_kept(data):
    fit = fc.fit(SCORE, OUTCOME, data, trim=fc.Trim(0.3, epsilon=0))
    kept = fc.fit(SCORE, OUTCOME, data[fit.propensity.between(0.3, 0.7)])
    ours, want = (own.robustness(benchmark="x").benchmarks.iloc[0, :4] for own in (fit, kept))
    assert ours.tolist() == approx(want.tolist())


def test_a_benchmark_of_many_columns_is_said_to_overfit():
    fit = fc.fit("T ~ x | school", "Y ~ x | school", simulate(3000))
    for member in (fit.robustness, fit.sensitivity):
        assert "school has 39 columns" in words(member(benchmark="school"))
        assert "overfitting" not in words(member(benchmark="x"))


def test_interactions_with_the_treatment_and_other_formulas_lose_it_too(data):
    data = data.assign(Y=data["Y"].mask(data["w"] + data["x"] / 3 > 1.8))
    fit = fc.fit(SCORE, "Y ~ t * (x + age)", data, observed="~ x + z")
    shorter = fc.fit("T ~ age + z", "Y ~ t * age", data, observed="~ z")
    change = fit.robustness(benchmark="x").benchmarks["change"].item()
    assert change == approx(shorter.estimate - fit.estimate)


def test_the_summary_has_one_sentence_and_one_table(data):
    fit = fc.fit(SCORE, OUTCOME, data, labels={"x": "Income"})
    found = fit.sensitivity([1.2, 9], benchmark=["x", ["age", "z"]])
    assert found.table.equals(fit.sensitivity([1.2, 9]).table)
    assert found.benchmarks.index.tolist() == ["x", "age + z"]
    head, *rows = cells(found)
    assert head == ["Lambda", "Effect", "95% limits", "As strong as"]
    assert [row[-1] for row in rows] == ["", "age + z", "Income", ""]
    assert rows[2][0] == f"{found.benchmarks['x']:.2f}"
    assert rows[2][1:3] == cells(fit.sensitivity(found.benchmarks["x"]))[1][1:3]
    assert str(found).splitlines()[2].startswith("An unmeasured confounder would have to")
    assert "95th percentile" in words(found) and "Constraints" not in words(found)
    assert "Constraints: 8" in words(found.table)
    assert found.table.attrs["constraints"] == {"treated": 8, "control": 8}
    assert cells(found, columns=["mu1", "y0_treated"])[0][1:] == [
        "Treated mean",
        "Y0 as among treated",
    ]
    ax = found.plot()
    assert {text.get_text() for text in ax.texts} == {"Income", "age + z"}
    assert {*found.benchmarks} <= {line.get_xdata()[0] for line in ax.lines}
    assert len(fit.plot("sensitivity", benchmark="x").texts) == 1


def test_refusals(data):
    fit = fc.fit(SCORE, "Y ~ t * x + w", data)
    for member in (fit.sensitivity, fit.robustness):
        for name in ("t", "T", "Y", "region"):
            with refuses(f"names '{name}', which is not a covariate"):
                member(benchmark=["x", name])
        with refuses("Did you mean 'age'"):
            member(benchmark="agee")
        for given in (3, [[]], [["x", ["z"]]]):
            with refuses("takes the names"):
                member(benchmark=given)
    with refuses("not a covariate of the treatment formula"):
        fit.sensitivity(benchmark="w")
    with refuses("not offered with fc.Known"):
        fc.fit(SCORE, OUTCOME, data, ps=fc.Known("p")).robustness(benchmark="x")
