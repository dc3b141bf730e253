"""HTML, Markdown and LaTeX."""

import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest

import formulacausal as fc
from formulacausal.output.latex_text import escaped
from tests.support import refuses, simulate, word_cells

NASTY = ["<b>", "a|b", "50%_x", "$x$", "007", "[1]", "*a*", "a\\b&c#{}", "~^"]


@pytest.fixture(scope="module")
def nasty():
    """Everything that prints, with awkward names and levels."""
    data = simulate(2000)
    data["g"] = np.resize(NASTY, len(data))
    data = data.rename(columns={"Y": "$y$ <i>"})
    fit = fc.fit("T ~ x + g", "`$y$ <i>` ~ x", data, by="g")
    labelled = [
        fit,
        fit.balance(),
        fit.subgroups,
        fit.tidy(),
        fc.compare(dict.fromkeys(NASTY, fit)),
        fc.balance("T ~ g", data),
        fit.table_one(),
        fit.subgroups.pairwise(),
        fc.compare({(name, "a"): fit for name in NASTY}),
        fc.compare({NASTY[0]: fit, "z": fc.fit("T ~ x + g", "`$y$ <i>` ~ x", data, by="z")}),
        fc.compare("T ~ x", dict.fromkeys(NASTY, "count"), data),
    ]
    return labelled, [
        fit.coefficients(),
        fit.score_check(),
        fit.quantiles(),
        fit.distribution(),
        fit.sensitivity(1.5),
        fit.bias_bounds(1),
    ]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_users_text_stays_text(nasty, tmp_path):
    from markdown_it import MarkdownIt

    for thing in nasty[0]:
        assert all(level in str(thing) for level in NASTY)
        for html in (thing.to_html(), MarkdownIt().enable("table").render(thing.to_markdown())):
            page = Page(html)
            assert all(level in page.text for level in NASTY)
            assert "table" in page.tags
            assert not page.tags & {"b", "i", "em", "a", "code"}
        thing.to_docx(tmp_path / "a.docx")
        assert all(level in " ".join(word_cells(tmp_path / "a.docx")) for level in NASTY)
        latex = thing.to_latex()
        assert all(
            text in latex
            for text in (r"\toprule", r"a\textbar{}b", r"50\%\_x", r"\$x\$", "{[}1{]}")
        )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(nasty, tmp_path):
    body = "\n\\clearpage\n".join(thing.to_latex() for group in nasty for thing in group)
    body += nasty[0][1].to_latex(caption="Balance", label="tab:balance")
    body += nasty[0][4].to_latex(notes=NASTY, extra={name: name for name in NASTY})
    signs = "ą ę þ Đ «» „ǫ“ ≧ ≦ Α ς Ⅳ ５０％ m⁻²"
    body += nasty[0][1].to_latex(caption=signs, labels={"x": signs})
    preamble = r"\documentclass{article}\usepackage{booktabs}"
    (tmp_path / "a.tex").write_text(f"{preamble}\\begin{{document}}{body}\\end{{document}}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        input="",
    )
    assert done.returncode == 0, done.stdout[-1500:]
    assert "Overfull \\hbox" not in done.stdout


@pytest.mark.parametrize("form", ["latex", "markdown", "html"])
def test_the_users_rows_and_notes_stay_text(nasty, form):
    from markdown_it import MarkdownIt

    table, read = fc.compare(nasty[0][0]), MarkdownIt().enable("table").render
    for name in NASTY:
        for choices in ({"extra": {name: "a"}}, {"extra": {"a": [name]}}, {"notes": name}):
            text = getattr(table, f"to_{form}")(rows="N", **choices)
            if form == "latex":
                assert escaped(name) in text
            else:
                assert name in Page(read(text) if form == "markdown" else text).text


def test_an_export_writes_the_file_that_it_is_given(nasty, tmp_path):
    for thing in (nasty[0][0], nasty[0][1]):
        for form in ("latex", "markdown"):
            text = getattr(thing, f"to_{form}")(tmp_path / "a", notes="≥ é")
            assert (tmp_path / "a").read_text("utf-8") == text
        thing.to_html(str(tmp_path / "a"), notes="≥ é")
        assert "≥ é" in Page((tmp_path / "a").read_text("ascii")).text
        with refuses("no folder"):
            thing.to_latex(tmp_path / "none" / "a")


def test_hyphens_do_not_join_into_a_dash():
    assert escaped("a-b--c---d") == "a-b-{}-c-{}-{}-d"
