"""A document as text, Markdown, LaTeX or HTML. Users' text stays text in each."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from html import escape

from tabulate import DataRow, Line, TableFormat, tabulate

from .document import Document, Table

WIDTH = 80
LATEX_ROWS = 40  # a tabular cannot break across pages

_TEXT = TableFormat(
    None, Line("", "-", "  ", ""), None, None, DataRow("", "  ", ""), DataRow("", "  ", ""), 0, None
)
_LATEX = {
    **{c: "\\" + c for c in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r"\texttt{\char34}"},
    **{"[": "{[}", "]": "{]}", "*": "{*}", "`": r"\textasciigrave{}"},
}
_STYLE = (
    "<style>.formulacausal table{border-collapse:collapse;margin:.4em 0 .9em;table-layout:auto}"
    ".formulacausal tr{background:none!important}"
    ".formulacausal td,.formulacausal th{padding:.15em .7em;border:0;vertical-align:top;"
    "font-variant-numeric:tabular-nums}"
    ".formulacausal thead{border-top:1.5px solid;border-bottom:1px solid}"
    ".formulacausal thead+tbody{border-bottom:1.5px solid}"
    ".formulacausal th{vertical-align:bottom}.formulacausal p{margin:.3em 0}"
    ".formulacausal ul{max-width:52em}</style>"
)


def text(document: Document) -> str:
    title = _wrap(document.title)
    parts = [title + "\n" + "=" * max(map(len, title.splitlines()))]
    if document.facts:
        indent = max(len(name) for name, _ in document.facts) + 2
        parts[0] += "".join(
            "\n" + _wrap(value, name.ljust(indent)) for name, value in document.facts
        )
    for table in document.tables:
        pieces = [_text_table(piece) for piece in _split(table, WIDTH)]
        parts.append((_wrap(table.title) + "\n" if table.title else "") + "\n\n".join(pieces))
    if document.notes:
        parts.append("\n".join(_wrap(note, "- ") for note in document.notes))
    return "\n\n".join(parts)


def markdown(document: Document) -> str:
    parts = [f"**{_markdown(document.title)}**"]
    if document.facts:
        parts.append(
            "\n".join(f"- **{name}:** {_markdown(value)}" for name, value in _joined(document))
        )
    for table in document.tables:
        parts += [_markdown(table.title)] if table.title else []
        parts.append(_grid(table, "pipe", _markdown))
    return "\n\n".join([*parts, *map(_markdown, document.notes)]) + "\n"


def latex(document: Document, caption: str | None, label: str | None) -> str:
    floating, title = bool(caption or label), _latex(document.title)
    parts = [rf"\noindent\textbf{{{title}}}"]
    if floating:
        parts = [
            rf"\begin{{table}}\caption{{{caption or title}}}" + rf"\label{{{label}}}" * bool(label)
        ]
    if document.facts:
        rows = "".join(
            f"{_latex(name)} & {_latex(value)} \\\\\n" for name, value in _joined(document)
        )
        parts.append(
            f"\\noindent\\begin{{tabular}}{{@{{}}lp{{0.75\\linewidth}}@{{}}}}\n{rows}\\end{{tabular}}"
        )
    for table in document.tables:
        parts += [r"\noindent " + _latex(table.title) + r"\nopagebreak"] if table.title else []
        for piece in _split(table, WIDTH - 8):
            for start in range(0, len(piece.rows), LATEX_ROWS):
                parts.append(_booktabs(Table(piece.header, piece.rows[start : start + LATEX_ROWS])))
    parts += [rf"\noindent{{\footnotesize {_latex(note)}\par}}" for note in document.notes]
    return "\n\n\\medskip".join(parts) + "\n" + "\\end{table}\n" * floating


def html(document: Document) -> str:
    parts = [_STYLE, f"<p><strong>{_html(document.title)}</strong></p>"]
    if document.facts:
        left = ' style="text-align:left"'
        rows = (
            f"<tr><th{left}>{_html(name)}</th><td{left}>{_html(value)}</td></tr>"
            for name, value in document.facts
        )
        parts.append(f"<table><tbody>{''.join(rows)}</tbody></table>")
    for table in document.tables:
        parts += [f"<p>{_html(table.title)}</p>"] if table.title else []
        grid = _grid(table, "unsafehtml", _html).replace("<td>", '<td style="text-align: left;">')
        parts.append(re.sub(" +</t", "</t", grid.replace("<th>", '<th style="text-align: left;">')))
    if document.notes:
        parts.append(
            "<ul>" + "".join(f"<li>{_html(note)}</li>" for note in document.notes) + "</ul>"
        )
    return (
        '<div class="formulacausal tex2jax_ignore mathjax_ignore">\n'
        + "\n".join(parts)
        + "\n</div>"
    )


def _joined(document: Document) -> list[tuple[str, str]]:
    """The facts, with each continuation line joined to the one before."""
    facts: list[tuple[str, str]] = []
    for name, value in document.facts:
        facts.append((name, value) if name else (facts[-1][0], f"{facts.pop()[1]}; {value}"))
    return facts


def _wrap(words: str, lead: str = "") -> str:
    return textwrap.fill(
        _line(words),
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
    )


def _line(words: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", words)


def _grid(table: Table, style: str, clean: Callable[[str], str]) -> str:
    return tabulate(
        [[clean(cell) for cell in row] for row in table.rows],
        [clean(cell) for cell in table.header],
        style,
        disable_numparse=True,
        colalign=_alignment(table),
    )


def _alignment(table: Table) -> list[str]:
    return ["left", *["right"] * (len(table.header) - 1)]


def _widths(table: Table) -> list[int]:
    return [
        max(map(len, [*head.split("\n"), *(row[j] for row in table.rows)]))
        for j, head in enumerate(table.header)
    ]


def _split(table: Table, width: int) -> Iterator[Table]:
    """Side-by-side pieces of a wide table, each with the row names."""
    widths = [min(size, 24) + 2 for size in _widths(table)]
    start = 1
    for stop in range(2, len(widths) + 1):
        if stop == len(widths) or widths[0] + sum(widths[start : stop + 1]) > width + 2:
            header, *rows = ([row[0], *row[start:stop]] for row in (table.header, *table.rows))
            yield Table(header, rows)
            start = stop


def _text_table(table: Table) -> str:
    """Long cells wrap on to further rows."""
    widths = [min(size, 24) for size in _widths(table)]
    widths[0] = WIDTH - sum(size + 2 for size in widths[1:])

    def lines(cells: Sequence[str], header: bool) -> list[list[str]]:
        split = [
            [
                piece
                for line in (cell.split("\n") if header else [cell])
                for piece in (
                    textwrap.wrap(_line(line), size) if len(line) > size else [_line(line)]
                )
            ]
            for cell, size in zip(cells, widths, strict=True)
        ]
        depth = max(map(len, split))
        padded = [
            [""] * (depth - len(c)) + c if header else c + [""] * (depth - len(c)) for c in split
        ]
        return [list(row) for row in zip(*padded, strict=True)]

    head = lines(table.header, True)
    body = [line for row in table.rows for line in lines(row, False)]
    # As a body row, the header is spared tabulate's two extra columns of padding.
    out = tabulate(
        head + body, tablefmt=_TEXT, disable_numparse=True, colalign=_alignment(table)
    ).split("\n")
    return "\n".join([*out[: len(head)], "-" * max(map(len, out)), *out[len(head) :]])


def _booktabs(table: Table) -> str:
    heads = [cell.split("\n") for cell in table.header]
    depth = max(map(len, heads))
    header = zip(*([""] * (depth - len(cell)) + cell for cell in heads), strict=True)
    widths = _widths(table)
    columns = [
        "l" if widths[0] <= 34 else "p{6cm}",
        *("r" if size <= 24 else "p{4cm}" for size in widths[1:]),
    ]

    def rows(cells: Sequence[Sequence[str]]) -> str:
        return "".join(
            " & ".join([_latex(row[0]), *map(_latex_number, row[1:])]) + " \\\\\n" for row in cells
        )

    return (
        f"\\noindent\\begin{{tabular}}{{{''.join(columns)}}}\n\\toprule\n{rows(list(header))}\\midrule\n"
        f"{rows(table.rows)}\\bottomrule\n\\end{{tabular}}"
    )


def _latex(words: str) -> str:
    escaped = "".join(_LATEX.get(c, c) for c in _line(words)).replace("--", "-{}-")
    return escaped.replace(r" \textasciitilde{} ", r" $\sim$ ")


def _latex_number(words: str) -> str:
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", _latex(words))


def _markdown(words: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|$~])", r"\\\1", escape(_line(words), quote=False))
    return re.sub(r"^(#|[-+] )", r"\\\1", escaped)


def _html(words: str) -> str:
    # A dollar sign in an element of its own cannot open a formula.
    return escape(_line(words), quote=False).replace("$", "<span>$</span>")
