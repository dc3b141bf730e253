"""Tables as data frames, and as other packages read them."""

import pandas as pd
import pytest

import formulacausal as fc
from tests.support import OUTCOME, SCORE


def test_a_table_is_still_a_data_frame(data):
    table = fc.fit(SCORE, OUTCOME, data).balance()
    assert type(table.abs()) is pd.DataFrame
    assert table.to_html(index=False) == pd.DataFrame(table).to_html(index=False)
    table["mine"] = "text"
    assert "text" in str(table)


def test_maketables(data, tmp_path):
    maketables = pytest.importorskip("maketables")
    fit = fc.fit(SCORE, OUTCOME, data, by=pd.cut(data["age"], [0, 40, 70]), se="sandwich")
    table = maketables.ETable([fit, fc.fit(SCORE, OUTCOME, data, method="aipw")])
    for kind in ("tex", "typst"):
        text = table.make(type=kind)
        assert all(
            part in text
            for part in (f"{fit.estimate:.3f}", f"({fit.std_error:.3f})", "400", "aipw")
        )
    assert "[" not in "".join(fit.__maketables_coef_table__.index)
    table.save(type="docx", file_name=str(tmp_path / "table.docx"), show=False)
    assert (tmp_path / "table.docx").stat().st_size > 1000
