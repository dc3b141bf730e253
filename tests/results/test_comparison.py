"""Finished fits side by side."""

import pickle

import pytest

import formulacausal as fc
from formulacausal.notes import Note
from formulacausal.reports.comparison.doubts import merged
from tests.support import OUTCOME, SCORE, bullets, refuses, words

pytestmark = pytest.mark.filterwarnings("ignore::formulacausal.FormulaCausalWarning")


def test_compare_finished_fits(data):
    fits = [fc.fit(SCORE, OUTCOME, data, estimand=estimand) for estimand in ("ATE", "ATT")]
    assert "Estimand ATE ATT" in words(fc.compare(*fits))
    assert list(fc.compare(fits)) == ["(1) lik2", "(2) lik2"]
    assert list(fc.compare({"all": fits[0], "treated": fits[1]})) == ["all", "treated"]
    assert max(map(len, str(fc.compare(fits * 9)).splitlines())) <= 80
    with refuses("takes results"):
        fc.compare(1, 2)


def test_a_setting_that_does_not_apply_is_blank(data):
    whole, trimmed = (fc.fit(SCORE, OUTCOME, data, trim=trim) for trim in (None, 0.2))
    assert "Scores kept all 0.2 to 0.8" in words(fc.compare(whole, trimmed))
    assert "Scores kept" not in words(fc.compare(whole))
    mean = fc.mean(SCORE, OUTCOME, data)
    text = words(fc.compare(whole, mean))
    assert "Treated T = 1 Observed T = 1 Estimand ATE mean N" in text
    assert not any(word in words(fc.compare(mean)) for word in ("Treated", "Contrast", "Control"))


def test_notes_that_differ_in_their_figures_are_one(hormones):
    table = fc.compare(*hormones(), by="size")
    absorbed, overlap = bullets(table)
    assert absorbed.startswith("lik2: One treated row gets extreme weight from the calibration")
    assert overlap.startswith("unadjusted, or, ipw, aipw, reg2, lik2: Where size = <=20")
    plain = bullets(fc.compare(*hormones(), methods=["ipw", "aipw"], se="sandwich"))
    assert plain[0].startswith("ipw, aipw: The sandwich intervals may be too short")
    assert str(pickle.loads(pickle.dumps(table.summary()))) == str(table)


def test_notes_and_legend_are_of_what_is_shown(hormones):
    table = fc.compare(*hormones(), by="size")
    text = table.summary().to_markdown(columns=["or", "lik2"], rows=["effect", "N"])
    assert "lik2: One treated row gets extreme weight" in text
    assert "in parentheses" in text
    assert not any(part in text for part in ("ipw:", "Where", "Worst balance", "effective sample"))
    assert "barely overlap" in table.to_markdown(rows="<=20")
    assert "barely overlap" not in table.to_markdown(rows=">50")
    assert not any(
        part in table.to_markdown(rows="N", stars=True) for part in ("parenth", "Signif")
    )


def test_five_notes_at_most_beside_the_failures():
    notes = [Note.warning("input", f"{letter}.") for letter in "ABCDEF"]
    found = {"one": notes, "two": "No solution.", "three": [Note.warning("overlap", "G.")]}
    texts, more = merged(found, set())
    assert texts == ["two: No solution.", "three: G.", *(f"one: {letter}." for letter in "ABCD")]
    assert more == "The fits' own .notes have 2 more notes, on how the input was read."
