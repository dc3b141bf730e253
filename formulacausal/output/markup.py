"""A page as Markdown or HTML. Users' text stays text in both."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from html import escape

from tabulate import tabulate

from .page import Grid, Line, Page, joined_facts

_STYLE = (
    "<style>.formulacausal table{border-collapse:collapse;margin:.4em 0 .9em;table-layout:auto}"
    ".formulacausal tr{background:none!important}"
    ".formulacausal td,.formulacausal th{padding:.15em .7em;border:0;vertical-align:top;"
    "font-variant-numeric:tabular-nums}"
    ".formulacausal thead{border-top:1.5px solid;border-bottom:1px solid}"
    ".formulacausal thead+tbody{border-bottom:1.5px solid}"
    ".formulacausal thead th{vertical-align:bottom}.formulacausal p{margin:.3em 0}"
    ".formulacausal p,.formulacausal ul{max-width:56em}</style>"
)


def markdown(page: Page) -> str:
    first, *others = filter(None, (page.caption, page.title, page.subject))
    parts = [f"**{_markdown(first.strip())}**", *map(_markdown, others)]
    if page.facts:
        parts.append("\n".join(f"- **{k}:** {_markdown(v)}" for k, v in joined_facts(page.facts)))
    for grid in page.grids:
        table = tabulate(
            [row for line in grid.lines for row in _markdown_rows(line)],
            list(map(_markdown, [grid.corner, *(column.in_one_line for column in grid.columns)])),
            "pipe",
            disable_numparse=True,
            colalign=["left", *["right"] * len(grid.columns)] if grid.lines else None,
        )
        parts += [_markdown(grid.title), table, *map(_markdown, grid.legend)]
    return "\n\n".join(filter(None, [*parts, *map(_markdown, [*page.notes, *page.legend])])) + "\n"


def html(page: Page) -> str:
    first, *others = filter(None, (page.caption, page.title, page.subject))
    parts = [_STYLE, f"<p><strong>{_html(first)}</strong></p>", *_paragraphs(others)]
    if page.facts:
        rows = (_row([_cell("th", name, "left"), _cell("td", v, "left")]) for name, v in page.facts)
        parts.append(f"<table><tbody>{''.join(rows)}</tbody></table>")
    for grid in page.grids:
        parts += [*_paragraphs([grid.title]), _table(grid), *_paragraphs(grid.legend)]
    if page.notes:
        parts.append("<ul>" + "".join(f"<li>{_html(note)}</li>" for note in page.notes) + "</ul>")
    body = "\n".join([*parts, *_paragraphs(page.legend)])
    return f'<div class="formulacausal tex2jax_ignore mathjax_ignore">\n{body}\n</div>'


def _markdown_rows(line: Line) -> Iterator[list[str]]:
    first = "&emsp;" * line.is_indented + _markdown(line.heading)
    for heading, entries in zip((first, ""), line.tiers, strict=False):
        yield [heading, *(_markdown(entry.whole) for entry in entries)]


def _table(grid: Grid) -> str:
    blank, side = _cell("th", "", "left"), "center" if grid.numbers else "right"
    head = [_row([blank, *(_spanning(*each) for each in row)]) for row in grid.spans]
    headings = (_cell("th", column.heading, side) for column in grid.columns)
    head.append(_row([_cell("th", grid.corner, "left"), *headings]))
    if grid.numbers:
        head.append(_row([blank, *(_cell("th", number, side) for number in grid.numbers)]))
    body = "".join(row for line in grid.lines for row in _html_rows(line, side))
    return f"<table>\n<thead>\n{''.join(head)}</thead>\n<tbody>\n{body}</tbody>\n</table>"


def _spanning(name: str, count: int) -> str:
    style = "center;border-bottom:1px solid" if name else "center"
    return _cell("th", name, style, f' colspan="{count}"' * (count > 1))


def _html_rows(line: Line, side: str) -> Iterator[str]:
    """A heading stands beside both lines of its row, so that it cannot part them."""
    # In a narrow window a short heading would else take a line for each word.
    style = "left" + ";white-space:nowrap" * (len(line.heading) <= 30)
    style += ";padding-left:1.7em" * line.is_indented
    rule = ";border-top:1px solid" * line.has_rule
    first = _cell("td", line.heading, style + rule, ' rowspan="2"' * bool(line.beneath))
    yield _row([first, *(_cell("td", entry.whole, side + rule) for entry in line.entries)])
    if line.beneath:
        yield _row(_cell("td", entry.whole, side) for entry in line.beneath)


def _row(cells: Iterable[str]) -> str:
    return f"<tr>{''.join(cells)}</tr>\n"


def _cell(tag: str, words: str, style: str, span: str = "") -> str:
    lines = "_<wbr>".join(map(_html, words.split("_\n")))  # a long name may break there
    return f'<{tag}{span} style="text-align:{style}">{lines}</{tag}>'


def _paragraphs(texts: Iterable[str]) -> list[str]:
    return [f"<p>{_html(text)}</p>" for text in texts if text]


def _markdown(words: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", escape(words.replace("\n", " "), quote=False))
    return re.sub(r"^(#|[-+] )", r"\\\1", escaped)


def _html(words: str) -> str:
    # A dollar sign in an element of its own cannot open a formula.
    return escape(words.replace("\n", " "), quote=False).replace("$", "<span>$</span>")
