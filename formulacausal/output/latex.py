"""A page as a journal's table in LaTeX. It fits the text's width, in one column or in two."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from .latex_text import escaped, number, with_symbols
from .page import Entry, Grid, Line, Page
from .widths import GAP, HEADINGS, INDENT, Strip, is_centred, lines, panels, spanned, width

# The text of a standard class is at least this wide, in \small, \footnotesize and \scriptsize.
ROOMS = 35.0, 39.0, 43.0
COLUMN = 21.0  # and one of its two columns, in \small
NARROWEST = 20.0  # of a table, for the sake of its note
HEIGHT = 42  # the lines of \small type that a page of any standard class has room for

_ACROSS_COLUMNS = (
    r"\ifdim\columnwidth<\textwidth"
    r"\renewenvironment{table}{\begin{table*}}{\end{table*}}\fi % if the page has two columns"
)


class Piece(NamedTuple):
    """The rows of a table's strip that fit on one page."""

    title: str
    strip: Strip
    rows: list[Line]


def latex(page: Page, label: str | None) -> str:
    """A table that floats if it has a caption or a label. A long one goes on in further floats."""
    strips = [
        (grid.title if j == 0 else "", strip)
        for grid in page.grids
        for j, strip in enumerate(panels(grid, ROOMS))
    ]
    need = min(max((strip.need(HEADINGS[0]) for _, strip in strips), default=0), ROOMS[-1])
    whole = max([NARROWEST, *(s.body + s.headings + len(s.widths) * GAP for _, s in strips)])
    floats = bool(page.caption or label)
    note = page.note((page.caption or page.title) * floats)
    text_width = min(whole, ROOMS[0])
    sheets = list(_sheets(strips, 2 + lines(page.caption, ROOMS[0]), lines(note, text_width)))
    parts = []
    for j, sheet in enumerate(sheets):
        body = [*_type(need, whole), r"\begin{minipage}{\linewidth}\raggedright"]
        body += ["\n\\par\\medskip\n".join(map(_tabular, sheet))]
        if note and j == len(sheets) - 1:
            body += [rf"\par\smallskip\textit{{Notes:}} {_note(note)}"]
        body += [r"\end{minipage}"]
        if floats:
            heading = _caption(page, label) if j == 0 else r"\tablename~\thetable{} (continued)\par"
            parts += [r"\begin{table}[htbp]", r"\centering", rf"{heading}\smallskip", *body]
            parts += [r"\end{table}"]
        else:
            parts += [r"\par\medskip{\centering", *body, r"\par}\medskip"]
    if floats and whole > COLUMN:
        parts = [r"\begingroup", _ACROSS_COLUMNS, *parts, r"\endgroup"]
    return "\n".join([r"% Needs \usepackage{booktabs}", *parts]) + "\n"


def _sheets(strips: Sequence[tuple[str, Strip]], above: int, below: int) -> Iterator[list[Piece]]:
    """The strips' rows, page by page. The first page has some lines `above`, and the last `below`.

    A strip is broken only if no page can hold it.
    """
    sheet: list[Piece] = []
    left, fresh = HEIGHT - above, HEIGHT - 2
    for at, (title, strip) in enumerate(strips, 1):
        head = 5 + len(strip.grid.spans) + bool(strip.grid.numbers) + lines(title, ROOMS[0])
        blocks = _blocks(strip.grid.lines)
        sizes = [sum(strip.height(line, ROOMS[0]) for line in block) for block in blocks]
        sizes[-1] += below * (at == len(strips))
        for j, (block, size) in enumerate(zip(blocks, sizes, strict=True)):
            whole = head + sum(sizes)
            needed = size if j else whole if whole <= fresh else head + sum(sizes[:3])
            if sheet and left < needed:
                yield sheet
                sheet, left = [], fresh
            if not (j and sheet):
                sheet.append(Piece("" if j else title, strip, []))
                left -= head
            sheet[-1].rows.extend(block)
            left -= size
    yield sheet


def _blocks(rows: Sequence[Line]) -> list[list[Line]]:
    """Some rows, in runs that stay on one page: a heading and its first row, or the last three."""
    blocks: list[list[Line]] = []
    for j, row in enumerate(rows):
        is_first_beneath = row.is_indented and not rows[j - 1].is_indented
        if not (j and (is_first_beneath or j >= len(rows) - 2)):
            blocks.append([])
        blocks[-1].append(row)
    return blocks or [[]]


def _caption(page: Page, label: str | None) -> str:
    # A caption is LaTeX, but a bare % would make a comment of its closing brace.
    texts = (re.sub(r"(?<!\\)%", r"\\%", own) for own in (page.caption, page.short_caption))
    whole, short = map(with_symbols, texts)
    caption = rf"\caption{f'[{{{short}}}]' * bool(short)}{{{whole or escaped(page.title)}}}"
    return rf"{caption}\label{{{label}}}" if label else caption


def _note(text: str) -> str:
    """No line ends within the key to the stars."""
    return number(text, NARROWEST / 2).replace(r"{*} p \textless{} ", r"{*}~p~\textless{}~")


def _type(need: float, whole: float) -> list[str]:
    """One size of type for all panels, the largest that fits; and a width no more than `whole`."""
    smaller = (rf"\ifdim\linewidth<{need:.1f}em\{s}\fi" for s in ("footnotesize", "scriptsize"))
    return [
        rf"\small{''.join(smaller)}",
        rf"\ifdim\linewidth>{whole:.1f}em\setlength{{\linewidth}}{{{whole:.1f}em}}\fi",
        rf"\setlength{{\tabcolsep}}{{{GAP / 2:g}em}}",
    ]


def _tabular(piece: Piece) -> str:
    strip, grid = piece.strip, piece.strip.grid
    need = min(strip.need(HEADINGS[0]), ROOMS[-1])
    room = need - strip.body if strip.body + strip.headings > need else None
    first = rf"p{{\dimexpr\linewidth-{strip.body + 0.1:.1f}em\relax}}" if room else "l"
    gaps = [*[GAP] * (len(strip.stars) - 1), 0]
    others = (
        _side(grid, j) + rf"@{{\hspace{{{stars + gap:g}em}}}}" * bool(stars or not gap)
        for j, (stars, gap) in enumerate(zip(strip.stars, gaps, strict=True))
    )
    columns = rf"@{{\extracolsep{{\fill}}}}{first}{''.join(others)}".replace(r"\hspace{0em}", "")
    body = (row for j, line in enumerate(piece.rows) for row in _body(line, j, strip, room))
    title = [rf"\textit{{{number(piece.title, NARROWEST / 2)}}}\par\smallskip"] * bool(piece.title)
    opening = rf"\begin{{tabular*}}{{\linewidth}}{{{columns}}}"
    head = [*title, opening, r"\toprule", *_header(strip, room), r"\midrule"]
    return "\n".join([*head, *body, r"\bottomrule", r"\end{tabular*}"])


def _side(grid: Grid, j: int) -> str:
    return "c" if is_centred(grid, j) else "r"


def _header(strip: Strip, room: float | None) -> Iterator[str]:
    grid = strip.grid
    for row in grid.spans:
        cells, rules, start, widths = [""], "", 2, iter(strip.widths)
        for name, count in row:
            last = "@{}" if start + count > len(grid.columns) + 1 else ""
            text = _cell(name, spanned(list(islice(widths, count))), "b", "c")
            cells.append(rf"\multicolumn{{{count}}}{{c{last}}}{{{text}}}")
            if name:
                rules += rf"\cmidrule({'l' if last else 'lr'}){{{start}-{start + count - 1}}}"
            start += count
        yield _row(cells) + rules
    pairs = enumerate(zip(grid.columns, strip.widths, strict=True))
    headings = (_cell(c.heading, size, "b", _side(grid, j)) for j, (c, size) in pairs)
    if grid.has_headings:
        yield _row([_first(grid.corner, room), *headings])
    if grid.numbers:
        yield _row(["", *grid.numbers])


def _body(line: Line, place: int, strip: Strip, room: float | None) -> Iterator[str]:
    if line.has_rule and place:
        yield r"\midrule"
    first = _first(line.heading, room, line.is_indented)
    tiers = [list(map(_entry, own, strip.widths)) for own in line.tiers]
    if line.beneath and room and width(line.heading) + INDENT * line.is_indented > room:
        # In one row, so that a heading that wraps cannot part an estimate from its standard error.
        pairs = map(r" \\ ".join, zip(*tiers, strict=True))
        tiers = [[rf"\begin{{tabular}}[t]{{@{{}}c@{{}}}}{own}\end{{tabular}}" for own in pairs]]
    for heading, cells in zip((first, ""), tiers, strict=False):
        yield _row([heading, *cells])


def _first(text: str, room: float | None, is_indented: bool = False) -> str:
    """A cell of the first column, which wraps if it is given its room."""
    if room is None:
        return r"\quad " * is_indented + number(text)
    indent = r"\leftskip=1em " * is_indented
    return rf"\raggedright{indent or ' '}{number(text, room - INDENT * is_indented)}"


def _entry(entry: Entry, room: float) -> str:
    stars = rf"\rlap{{$^{{{entry.stars}}}$}}" if entry.stars else ""
    return _cell(entry.text, room, "t", "c") + stars


def _cell(text: str, room: float, anchor: str, side: str) -> str:
    if width(text.replace("\n", " ")) <= room + 1e-9:
        return number(text)
    ragged = r"\centering" if side == "c" else r"\raggedleft"
    return (
        rf"\parbox[{anchor}]{{{room + 0.005:.2f}em}}{{{ragged}\strut {number(text, room)}\strut}}"
    )


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"
