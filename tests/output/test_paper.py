"""On paper, no table loses a row or runs over the margin."""

import re
import shutil
import subprocess
from functools import cache

import numpy as np
import pytest

import formulacausal as fc
from tests.support import SCORE, cells, note, simulate, word_cells

sizes = pytest.mark.parametrize("count", [5, 30, 120])
needs_tex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs TeX"
)
pytestmark = pytest.mark.filterwarnings("ignore::formulacausal.FormulaCausalWarning")


@cache
def tables(count):
    """Of a fit with so many terms, in large and small units, and some with long names."""
    rng, data = np.random.default_rng(0), simulate(3000)
    names = [f"v{j}q" + "_of_the_household_in_the_base_year" * (j % 4 == 3) for j in range(count)]
    data = data.join(
        type(data)({n: rng.normal(size=3000) * 10.0 ** (j % 9 - 3) for j, n in enumerate(names)})
    )
    data["Y"], right = data["Y"] * -1e4, " + ".join(names)
    labels = {names[0]: "v0q ≥ 5, ≤ 9 and − 1, with a label that runs on for many more words"}
    fit = fc.fit(f"T ~ {right}", f"Y ~ {right}", data, labels=labels, by="region")
    comparison = fc.compare(f"T ~ {right}", f"Y ~ {right}", data)
    others = [fit.coefficients(), fit.quantiles(), fit.distribution(), fit.bias_bounds(9).table]
    return [fit.balance(), comparison, fit, fit.subgroups, comparison.tidy(), *others]


def terms_in(text):
    return sorted(int(number) for number in re.findall(r"\bv(\d+)q", text))


@sizes
def test_one_panel_with_every_row(count):
    balance, comparison, *_ = tables(count)
    latex = balance.to_latex(caption="Balance")
    assert terms_in(latex) == list(range(count))
    assert comparison.to_latex(stars=True).count(r"\toprule") == 1
    assert latex.count(r"\toprule") == 1 + latex.count("(continued)")
    assert ("(continued)" in latex) == (count > 5)
    assert "smd\\_" not in latex
    assert latex.isascii()


@sizes
def test_in_word(count, tmp_path):
    for j, table in enumerate(tables(count)[:3]):
        table.to_docx(tmp_path / f"{j}.docx", stars=True)
        document = pytest.importorskip("docx").Document(tmp_path / f"{j}.docx")
        page = document.sections[0]
        widths = [sum(column.width for column in each.columns) for each in document.tables]
        assert max(widths) <= page.page_width - page.left_margin - page.right_margin
        assert len(widths) == 1 or j == 2
    assert terms_in(" ".join(word_cells(tmp_path / "0.docx"))) == list(range(count))


def test_a_reader_gets_one_note_and_no_code_or_advice(hormones, tmp_path):
    comparison = fc.compare(*hormones())
    for thing in (comparison, comparison.tidy(), comparison["lik2"], comparison["lik2"].tidy()):
        thing.to_docx(tmp_path / "a.docx")
        paragraphs = pytest.importorskip("docx").Document(tmp_path / "a.docx").paragraphs
        word = " ".join([*(each.text for each in paragraphs), *word_cells(tmp_path / "a.docx")])
        for text in (thing.to_latex(), word):
            assert text.count("Notes:") == 1
            assert "alibrated likelihood" in text.replace("\n", " ")
            assert not re.search(r"lik2|aipw|extreme weight from|gaussian|\(\)|[Ff]ailure", text)
        assert "(ATE)" in note(thing)
        assert "sandwich" in note(thing)
    assert "extreme weight from" in str(comparison)


def test_a_column_has_one_number_of_decimals():
    data = simulate(3000)
    data["Y"] *= 300 + 500 * data["T"]
    fit = fc.fit(SCORE, "Y ~ x", data, by="region")
    assert {len(f"{error:.3g}".partition(".")[2]) for error in fit.std_errors} >= {1, 2}
    for thing in (fit.tidy(), fc.compare(fit), fit.subgroups.tidy()):
        found = (re.search(r"\.(\d+)", row[1]) for row in cells(thing)[1:] if "ors" not in row[0])
        assert len({len(each[1]) for each in list(found)[:6] if each}) == 1


def test_a_heading_that_wraps_keeps_the_standard_error_with_its_estimate():
    latex = tables(5)[1].to_latex(labels={"effect": "The effect, at great length " * 4})
    (row,) = (line for line in latex.splitlines() if "great length" in line)
    assert row.count("(517)") == 6


def compiled(body, folder, options="10pt"):
    """The text of the PDF, in which nothing may overflow."""
    preamble = rf"\documentclass[{options}]{{article}}\usepackage{{booktabs}}"
    (folder / "a.tex").write_text(f"{preamble}\\begin{{document}}{body}\\end{{document}}", "utf-8")

    def run(*command):
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, input="")
        assert done.returncode == 0, done.stdout[-1500:]
        return done.stdout

    run("pdflatex", "-halt-on-error", "a.tex")  # for the list of tables
    log = run("pdflatex", "-halt-on-error", "a.tex")
    assert re.findall("Overfull.*|Float too large.*", log) == []
    return run("pdftotext", "-layout", "a.pdf", "-")


@needs_tex
@sizes
@pytest.mark.parametrize("options", ["10pt", "12pt,a4paper", "twocolumn"])
def test_compiled(count, options, tmp_path):
    each = (t.to_latex(caption=f"Part{j} ≥ 0", stars=True) for j, t in enumerate(tables(count)))
    text = compiled("\\clearpage\n".join(each), tmp_path, options)
    assert terms_in(text.partition("Part1")[0]) == list(range(count))
    assert re.findall(r"Table (\d+): Part(\d+)", text) == [(f"{j + 1}", f"{j}") for j in range(9)]


@needs_tex
@pytest.mark.parametrize("lines", [0, 12, 30])
def test_short_and_long_tables_keep_their_order(lines, tmp_path):
    short, long = tables(5)[1], tables(30)[0]
    order = [short, long, short, short, short, long, long, short]
    each = (table.to_latex(caption=f"Part{j}") for j, table in enumerate(order))
    text = compiled("".join("Some text.\n\n" * lines + latex for latex in each), tmp_path)
    assert re.findall(r"Table (\d+): Part(\d+)", text) == [(f"{j + 1}", f"{j}") for j in range(8)]
    found = [terms_in(part) for part in text.split("Part")[1:]]
    assert found == [list(range(30)) if table is long else [] for table in order]


@needs_tex
def test_a_short_caption_is_for_the_list_of_tables(tmp_path):
    each = (tables(count)[0].to_latex(caption=("In full", "[Brief] ą")) for count in (5, 30))
    text = compiled(r"\listoftables\clearpage" + "".join(each), tmp_path)
    assert re.findall("Brief|In full", text) == ["Brief", "Brief", "In full", "In full"]
