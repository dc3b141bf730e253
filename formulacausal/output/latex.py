"""A page as LaTeX that fits the text's width, and breaks across pages when it is long."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from .latex_text import escaped, number, with_symbols
from .page import Page
from .widths import GAP, HEADINGS, Strip, lines, panels, width

# The text of a standard class is at least this wide, in \small and in \scriptsize type.
NARROW, WIDEST = 35.0, 43.0
TABULAR, FLOAT = 28, 44  # the lines that a table, and a whole float, may have without breaking

_AS_IN_A_FLOAT = r"\expandafter\def\csname @captype\endcsname{table}"
# A new page, if a float is still waiting or will stand at the foot of this one.
_AFTER_FLOATS = r"\par\penalty0" + "".join(
    rf"\expandafter\ifx\csname @{held}list\endcsname\empty\else\clearpage\fi"
    for held in ("defer", "bot")
)
_BEFORE_FLOATS = r"\penalty0\suppressfloats[t]"  # the penalty settles which page this is
_TYPE = r"\raggedright\small\setlength{\parindent}{0pt}"
_LEADS = r"\nopagebreak\smallskip"  # after a line that belongs to what follows


def latex(page: Page, label: str | None) -> str:
    split = [list(panels(grid, NARROW, WIDEST)) for grid in page.grids]
    heights = [panel.height(NARROW) for parts in split for panel in parts]
    breaks = max(heights, default=0) > TABULAR
    numbered = bool(page.caption or label)
    floats = numbered and not breaks and sum(heights) + _lines_of_prose(page) <= FLOAT
    opening, closing = _in_place(page, numbered, breaks)
    if floats:
        opening, closing = [r"\begin{table}"], [r"\end{table}"]
    parts = [*opening, *_heading(page, label), *_facts(page)]
    for grid, pieces in zip(page.grids, split, strict=True):
        if grid.title and pieces[0].height(NARROW) > TABULAR:
            parts.append(_room_for(10))
        parts += _paragraphs([grid.title], _LEADS)
        parts += [*map(_table, pieces), *_small_print(grid.legend)]
    parts += _small_print([*page.notes, *page.legend])
    needs = rf"% Needs \usepackage{{{'booktabs,longtable' if breaks else 'booktabs'}}}"
    return "\n".join([needs, *parts, *closing]) + "\n"


def _in_place(page: Page, numbered: bool, breaks: bool) -> tuple[list[str], list[str]]:
    """The lines around a table that does not float. Floats must not pass it, or land in it."""
    opening, closing = [_room_for(14 + len(page.facts)) + r"\begingroup"], [r"\par\endgroup"]
    if numbered:
        opening.append(_AS_IN_A_FLOAT)
    if numbered or breaks:
        return [_AFTER_FLOATS, *opening], [*closing, _BEFORE_FLOATS]
    return opening, closing


def _heading(page: Page, label: str | None) -> list[str]:
    """The caption or else the title, and beneath it what was estimated."""
    if page.caption or label:
        short = f"[{{{with_symbols(page.short_caption)}}}]" if page.short_caption else ""
        caption = rf"\caption{short}{{{with_symbols(page.caption) or escaped(page.title)}}}"
        parts = [rf"{caption}\label{{{label}}}" if label else caption, rf"{_TYPE}\smallskip"]
    else:
        parts = [_TYPE, rf"\textbf{{{escaped(page.title, NARROW / 2)}}}\par{_LEADS}"]
    return parts + _paragraphs([page.title if page.caption else "", page.subject], _LEADS)


def _room_for(count: int) -> str:
    """Starts a new page unless this many lines are left, so that a title stays with its table."""
    return (
        rf"\par\vskip0pt plus{count}em\penalty-100\vskip{count}em plus-{count}em"
        rf"\penalty9999\vskip-{count}em\relax"
    )


def _lines_of_prose(page: Page) -> int:
    texts = [page.caption, page.title, page.subject, *page.notes, *page.legend]
    texts += [text for grid in page.grids for text in (grid.title, *grid.legend)]
    facts = sum(lines(value, 0.75 * NARROW) for _, value in page.joined_facts)
    return facts + sum(lines(text, NARROW) for text in texts if text)


def _paragraphs(texts: Iterable[str], after: str) -> list[str]:
    return [rf"{escaped(text, NARROW / 2)}\par{after}" for text in texts if text]


def _small_print(texts: Iterable[str]) -> list[str]:
    return [rf"{{\footnotesize {text}}}\smallskip" for text in _paragraphs(texts, "")]


def _facts(page: Page) -> list[str]:
    """Paragraphs with a hanging name, which unlike a tabular can break across pages."""
    if not page.facts:
        return []
    room = f"{max(width(name) for name, _ in page.facts) + GAP:.1f}em"
    return [
        rf"\hangindent={room}\makebox[{room}][l]{{{escaped(name)}}}{escaped(value, NARROW / 2)}\par"
        for name, value in page.joined_facts
    ] + [r"\medskip"]


def _table(panel: Strip) -> str:
    """A table in the largest type in which it fits the line. Long headings of rows wrap."""
    wraps = panel.headings > max(HEADINGS[0], NARROW - panel.body)
    wraps |= panel.headings + panel.body > WIDEST
    need = min(panel.body + (HEADINGS[0] if wraps else panel.headings), WIDEST)
    room = max(need, NARROW) - panel.body if wraps else None
    first = rf"p{{\dimexpr\linewidth-{panel.body + 0.1:.1f}em\relax}}" if wraps else "l"
    gaps = [*[GAP] * (len(panel.stars) - 1), 0]
    others = (
        rf"r@{{\hspace{{{stars + gap:g}em}}}}" if stars or not gap else "r"
        for stars, gap in zip(panel.stars, gaps, strict=True)
    )
    columns = f"@{{}}{first}{''.join(others)}".replace(r"\hspace{0em}", "")
    sizes = "".join(
        rf"\ifdim\linewidth<{need:.1f}em\{s}\fi" for s in ("footnotesize", "scriptsize")
    )
    head = "\n".join([r"\toprule", *_header(panel, room), r"\midrule"])
    body = "\n".join(_body(panel, room))
    if panel.height(NARROW) <= TABULAR:
        table = f"\\begin{{tabular}}{{{columns}}}\n{head}\n{body}\n\\bottomrule\n\\end{{tabular}}"
    else:  # a longtable takes a number even without a caption, and gives it back here
        table = (
            "\\setlength{\\LTleft}{0pt}\\setlength{\\LTpre}{0pt}\\setlength{\\LTpost}{0pt}\n"
            f"\\begin{{longtable}}{{{columns}}}\n{head}\n\\endhead\n\\bottomrule\n\\endfoot\n"
            f"{body}\n\\end{{longtable}}\\addtocounter{{table}}{{-1}}"
        )
    return f"{{{sizes}\\setlength{{\\tabcolsep}}{{{GAP / 2:g}em}}\n{table}\\par}}\\medskip"


def _header(panel: Strip, room: float | None) -> Iterator[str]:
    grid, groups, rules, start = panel.grid, [], "", 2
    for name, span in grid.groups:
        last = "@{}" if start + span > len(grid.columns) + 1 else ""
        groups.append(rf"\multicolumn{{{span}}}{{c{last}}}{{{escaped(name)}}}")
        if name:
            rules += rf"\cmidrule({'l' if last else 'lr'}){{{start}-{start + span - 1}}}"
        start += span
    if groups:
        yield _row(["", *groups]) + rules
    pairs = zip(grid.columns, panel.widths, strict=True)
    yield _row([_first(grid.corner, room), *(_cell(c.heading, size, "b") for c, size in pairs)])


def _body(panel: Strip, room: float | None) -> Iterator[str]:
    for line in panel.grid.lines:
        cells = (
            _cell(entry.text, size, "t") + _stars(entry.stars)
            for entry, size in zip(line.entries, panel.widths, strict=True)
        )
        yield _row([_first(line.heading, room), *cells])


def _first(text: str, room: float | None) -> str:
    """A cell of the first column, which wraps if it is given its room."""
    return rf"\raggedright {escaped(text, room)}" if room else escaped(text)


def _stars(stars: str) -> str:
    return rf"\rlap{{$^{{{stars}}}$}}" if stars else ""


def _cell(text: str, room: float, anchor: str) -> str:
    if width(text.replace("\n", " ")) <= room:
        return number(text)
    return (
        rf"\parbox[{anchor}]{{{room + 0.05:.1f}em}}{{\raggedleft\strut {number(text, room)}\strut}}"
    )


def _row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"
