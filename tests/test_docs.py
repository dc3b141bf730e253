"""The README, the docs and the vignettes run, and say what the code does."""

import inspect
import re
import runpy

import pytest
from matplotlib import pyplot

import formulacausal as fc
from formulacausal.capabilities import LINKS
from formulacausal.formulas import limits
from tests.support import METHODS, ROOT, warns_of

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(pyplot, "show", lambda: pyplot.gcf().canvas.draw())
    yield
    pyplot.close("all")


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_code_blocks_run_and_print_what_is_shown(page, capsys):
    names = {"__name__": "docs"}
    for block in blocks(page, "python"):
        exec(block, names)
    printed = capsys.readouterr().out
    assert "fc" in names
    assert all(shown in printed for shown in blocks(page, "text"))


@pytest.mark.parametrize("script", sorted(ROOT.glob("vignettes/*.py")), ids=lambda p: p.name)
def test_vignettes_run(script, capsys):
    with warns_of(["barely overlap"] if script.stem == "3_poor_overlap" else []):
        runpy.run_path(str(script))
    assert re.search(r"^(Effect|effect|Mean) +-?\d", capsys.readouterr().out, re.M)


def test_the_readmes_commands_are_the_ones_that_ci_runs():
    summary, tests = blocks(PAGES[0], "bash")
    assert tests.strip() in (ROOT / ".ci/run").read_text()
    assert blocks(PAGES[0], "python")[0] in (ROOT / summary.split()[-1]).read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([\w./-]+)(?:#.*?)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("name", METHODS)
def test_the_table_of_methods_is_the_one_that_validates(name):
    row = METHODS[name]
    cells = [
        f"`{name}`",
        row.title,
        ", ".join(row.estimands),
        ", ".join(["links", *(score for score in row.scores if score not in LINKS)]),
        ", ".join(row.families) if row.needs_outcome else "not used",
        "yes" if row.distribution else "no",
    ]
    assert f"| {' | '.join(cells)} |" in (ROOT / "docs/methods.md").read_text("utf-8")


def test_the_limits_are_stated():
    page = (ROOT / "docs/formulas.md").read_text("utf-8")
    assert all(f"| {value:,} |" in page for name, value in vars(limits).items() if name.isupper())


def test_every_public_name_is_documented():
    page = (ROOT / "docs/interface.md").read_text("utf-8")
    members = [name for name in dir(fc.Result) if not name.startswith(("_", "to_"))]
    names = [*fc.__all__, *fc.datasets.__all__, *members, *inspect.signature(fc.fit).parameters]
    assert [name for name in names if not re.search(rf"\b{name}\b", page)] == []
