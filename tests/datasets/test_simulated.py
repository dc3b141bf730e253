"""The simulation designs are seeded and know their truth."""

import numpy as np
import pytest
from pytest import approx

import formulacausal as fc
from formulacausal import datasets

DESIGNS = [
    (datasets.qin_zhang, {}),
    (datasets.qin_zhang, {"outcome": "quadratic", "selection": 0.5}),
    (datasets.kang_schafer, {"interaction": True}),
    (datasets.zhang_zhang, {}),
    *((datasets.tan, {"outcome": name}) for name in ("LINP", "EXPP", "LINN", "EXPN")),
    *((datasets.liu_ma_wang, {"setting": setting}) for setting in (1, 2, 3, 4)),
    *(
        (datasets.yang_ding, {"score": p, "outcome": o})
        for p, o in (("P1", "O2"), ("P2", "O1"), ("P3", "O1"), ("P4", "O2"))
    ),
]


@pytest.mark.parametrize(
    ("design", "options"), DESIGNS, ids=lambda value: getattr(value, "__name__", str(value))
)
def test_a_design_is_seeded_and_knows_its_truth(design, options):
    assert design(50, seed=1, **options).equals(design(50, seed=1, **options))
    data = design(200_000, seed=0, **options)
    residual = data["T"] - data["score"]
    for phi in (1, data["score"]):
        assert abs((phi * residual).mean()) < 4 * (phi * residual).std() / np.sqrt(len(data))
    for name, settings in (
        # Some true scores of Liu's setting 3 round to 1, and such scores must be set aside.
        ("ATO", {"estimand": "ATO", "trim": fc.Trim(1e-9, epsilon=0)}),
        ("trimmed", {"trim": fc.Trim(0.1, epsilon=0)}),
    ):
        fit = fc.fit("T ~ 1", "Y", data, ps=fc.Known("score"), method="ipw", **settings)
        assert fit.estimate == approx(data.attrs["truth"][name], abs=4 * fit.std_error)


def test_truths_with_a_closed_form():
    assert datasets.yang_ding().attrs["truth"]["ATE"] == approx(1.5, abs=0.006)
    assert datasets.yang_ding(outcome="O2").attrs["truth"]["ATE"] == approx(3, abs=0.01)
    assert datasets.tan(outcome="EXPP").attrs["truth"]["ATT"] == approx(2)
    assert datasets.zhang_zhang(200_000, seed=0)["Y"].mean() == approx(4.05, abs=0.02)
    assert datasets.lalonde("experiment").groupby("treat")["re78"].mean().diff().iloc[1] == approx(
        1794.34, abs=0.01
    )
