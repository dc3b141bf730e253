"""Each arm's characteristics, before and after weighting."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.stats.weightstats import DescrStatsW

import formulacausal as fc
from tests.simulated.designs import encouraged, panel
from tests.support import DOSE, SCORE, cells, did, note, refuses, three_arms


def test_before_weighting_it_is_the_raw_sample(data):
    table = fc.fit("T ~ ns(age, 3) + I(x^2) + z + region", "Y ~ x:z", data).table_one()
    levels = [f"region[{level}]" for level in ("east", "north", "south")]
    assert list(table.index) == ["N", "Effective sample size", "age", "x", "z", *levels]
    for arm, rows in (("treated", data[data["T"] == 1]), ("control", data[data["T"] == 0])):
        assert table.loc["age", f"mean_{arm}_before"] == approx(rows["age"].mean())
        assert table.loc["age", f"sd_{arm}_before"] == approx(rows["age"].std())
        counts = [len(rows), rows["z"].sum(), *rows["region"].value_counts().sort_index()]
        assert list(table.loc[["N", "z", *levels], f"count_{arm}_before"]) == counts
    treated, shown = data[data["T"] == 1], {row[0]: row[1] for row in cells(table)}
    assert shown["z"] == f"{treated['z'].sum():.0f} ({treated['z'].mean():.1%})"
    assert shown["age"] == f"{treated['age'].mean():.1f} ({treated['age'].std():.1f})"
    assert (shown["region"], shown["N"]) == ("", str(len(treated)))


@pytest.mark.parametrize("options", [{}, {"estimand": "ATT", "weights": "w"}, {"trim": 0.25}])
def test_after_weighting_it_has_the_fits_weights(data, options):
    fit = fc.fit(SCORE, "Y ~ x", data, **options)
    table, rows = fit.table_one(), data["T"] == 0
    w, size = fit.weights[rows], fit.effective_size["control"]
    peer = DescrStatsW(data.loc[rows, "x"], w * size / w.sum(), ddof=1)
    assert list(table.loc["x", ["mean_control_after", "sd_control_after"]]) == approx(
        [peer.mean, peer.std]
    )
    counts = table["count_control_after"]
    assert counts["Effective sample size"] == approx(size)
    assert counts["z"] == approx(counts["N"] * np.average(data.loc[rows, "z"], weights=w))
    columns = ["smd_before", "smd_after", "mean_treated_before"]
    np.testing.assert_allclose(table.iloc[2:][columns], fit.balance()[columns], atol=1e-12)


def test_counts_are_of_the_rows_that_are_kept_whatever_their_weights(data):
    fit = fc.fit(SCORE, "Y ~ x", data, weights="w", trim=fc.Trim(0.3, epsilon=0))
    kept = data[fit.propensity.between(0.3, 0.7) & (data["T"] == 1)]
    counts = fit.table_one()["count_treated_before"]
    assert (counts["N"], counts["z"]) == (len(kept), kept["z"].sum())
    assert all(part in note(fit.table_one()) for part in ("0.3 to 0.7", "sampling weights"))


def test_gaps_are_left_out_and_counted(data):
    data = data.assign(x=data["x"].mask(data.index % 5 == 0), sex=np.resize(["f", "m"], 400))
    table = fc.fit("T ~ age + x + sex", "Y", data, missing="indicator").table_one()
    assert list(table.index[2:]) == ["age", "x", "sex[m]"]
    assert table.loc["x", "sd_treated_before"] == approx(data.loc[data["T"] == 1, "x"].std())
    assert "x is missing in 80 rows" in note(table)
    other = fc.fit("T ~ age", "Y", data).table_one("~ x")
    assert other.loc["x", "mean_treated_before"] == table.loc["x", "mean_treated_before"]


def test_other_designs(data):
    arms = fc.fit(DOSE, "Y", three_arms(), control="none").table_one()
    assert arms.loc["N", "count_low_before"] == (three_arms()["dose"] == "low").sum()
    assert cells(arms)[0][1:4] == [f"Before weighting, {d}" for d in ("none", "low", "high")]
    mean = fc.mean(SCORE, "Y", data).table_one()
    assert mean.loc["x", "mean_all rows_before"] == approx(data["x"].mean())
    assert fc.balance(SCORE, data).table_one().shape == (5, 14)
    assert list(fc.fit("T ~ 1", "Y", data).table_one().index) == ["N", "Effective sample size"]
    late = fc.late("Z ~ x", "D ~ x", "Y ~ x", encouraged(2000, 0)).table_one()
    assert "encouraged" in cells(late)[0][1]
    with refuses(r"table_one\(\) is not offered with fc.did.*cell"):
        did(panel(300, 0)).table_one()


def test_imputed_frames_are_averaged(data):
    fit = fc.fit(SCORE, "Y", [data, data.assign(x=data["x"] + data["z"])])
    first, second = (own.table_one() for own in fit.imputations)
    pd.testing.assert_frame_equal(pd.DataFrame(fit.table_one()), (first + second) / 2)


def test_a_variable_keeps_its_decimals_whatever_the_others(data):
    fit = fc.fit("T ~ age + I(x / 1e4) + I(w * 1e6)", "Y", data)
    assert [len(row[1].split()[0].partition(".")[2]) for row in cells(fit.table_one())[1:4]] == [
        1,
        5,
        1,
    ]


def test_it_stays_a_data_frame(data):
    table = fc.fit(SCORE + " + region", "Y", data, labels={"region": "Area"}).table_one()
    assert type(table.iloc[:2]) is pd.DataFrame
    assert str(pickle.loads(pickle.dumps(table))) == str(table)
    found = cells(table, rows=["Area", "N"], columns="after")
    assert [row[0] for row in found[1:]] == ["Area", "east", "north", "south", "N"]
    assert len(found[0]) == 4
