"""Agreement with the figures that the papers print."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import formulacausal as fc
from tests.reference.cases import fit_case, reference
from tests.support import BIRTHS, LALONDE, needs_shared, refuses, shared, words


@reference("papers", lambda case: case["id"].startswith("yang_ding"))
def test_yang_and_ding_table_s2(case):
    trim = fc.Trim(*case["keep"], epsilon=case.get("epsilon", 0))
    for key, method in (
        ("ipw", "ht"),
        ("augmented", "aipw" if case["estimand"] == "ATE" else "aipw_sp"),
    ):
        fit = fit_case(case, method=method, trim=trim)
        assert round(fit.estimate, 3) == case["published"][key]
        assert fit.estimate == approx(case["recomputed"][key], abs=5e-6)
        assert fit.std_error == approx(case["published"][f"{key}_se"], rel=0.2)
    if "dropped_treated" in case["published"]:
        assert "{dropped_treated} treated rows and {dropped_control} controls".format(
            **case["published"]
        ) in words(fit)


@needs_shared
@pytest.mark.parametrize(
    ("controls", "want"),
    [
        ("lalonde_psid.csv", [-1913, 1014, 2520, 454, 531, 482, 613, 401]),
        ("lalonde_cps.csv", [-906, -451, -431, -554, -542, -497, -527, -503]),
    ],
)
def test_shu_and_tan_on_lalonde(controls, want):
    data = pd.concat([shared("lalonde_nsw.csv").query("treat == 1"), shared(controls)])
    terms = "age + educ + black + hisp + married + nodegree + re74 + re75 + u74 + u75"
    options = [{"method": m} for m in ("or", "ipw", "aipw", "reg", "reg2", "lik", "lik2")]
    options.append({"method": "ipw", "ps": "balance"})
    fits = [
        fc.fit(f"treat ~ {terms}", f"re78 ~ t + {terms}", data, estimand="ATT", se="sandwich", **o)
        for o in options
    ]
    assert [round(fit.estimate) for fit in fits] == want


@needs_shared
def test_default_ate_has_no_solution_with_the_psid_controls():
    with refuses('did not converge.*Try estimand="ATT"'):
        fc.fit(*LALONDE, shared("lalonde_dw_psid.csv"))


def test_liu_ma_and_wang_table_4(births):
    methods = ["unadjusted", "ht", "lik2", "ipt"]
    table = fc.compare(f"mbsmoke ~ {BIRTHS}", f"bweight ~ {BIRTHS}", births, methods=methods)
    assert table.tidy()["estimate"].round(2).tolist() == [-275.25, -352.08, -230.57, -228.89]


@pytest.mark.parametrize("repeat", [True, False])
def test_section_4_1(repeat):
    cells = pd.DataFrame(
        {
            "x": [1] * 4 + [0] * 4,
            "T": [1, 1, 0, 0] * 2,
            "Y": [1, 0] * 4,
            "n": [52, 28, 11, 9, 30, 10, 37, 23],
        }
    )
    data, weights = (cells.loc[cells.index.repeat(cells["n"])], None) if repeat else (cells, "n")
    row = fc.fit("T ~ x", "Y ~ x", data, weights=weights).sensitivity([1.5]).table.loc[1.5]
    want = [0.55, 0.645, 13 / 18, 301 / 450]
    assert row[
        ["y1_control_lower", "mu1_lower", "y0_treated_upper", "mu0_upper"]
    ].tolist() == approx(want, abs=1e-9)


@needs_shared
def test_table_5():
    data = shared("rhc.csv.gz")
    terms = " + ".join(f"`{name}`" for name in data.columns[4:])
    table = (
        fc.fit(f"rhc ~ {terms}", f"surv30 ~ {terms}", data, family="binomial")
        .sensitivity([1.2, 1.5, 2])
        .table
    )
    published = [
        [0.585, 0.690, 0.641, 0.738],
        [0.514, 0.743, 0.575, 0.789],
        [0.421, 0.801, 0.482, 0.843],
    ]
    np.testing.assert_allclose(
        table[["y1_control_lower", "y1_control_upper", "y0_treated_lower", "y0_treated_upper"]],
        published,
        atol=0.02,
    )
