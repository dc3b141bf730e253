"""A page as a Word document, with rules as in a journal's tables."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import Any

from ..checks import require
from ..errors import FormulaCausalError
from .page import Page
from .widths import GAP, Strip, panels, width

POINTS = 9  # the size of a table's type
ROOM = 50.0  # ems of it, between margins of an inch on A4


def save(page: Page, path: Any) -> None:
    require(
        isinstance(path, str | os.PathLike) or hasattr(path, "write"),
        f'to_docx() takes the name of the file to write, such as "table.docx"; got {path!r}.',
    )
    document = _new_document()
    first, *others = filter(None, (page.caption, page.title, page.subject))
    _paragraph(document, re.sub(r"[\x00-\x1f]", " ", first), 11, leads=True).runs[0].bold = True
    for text in others:
        _paragraph(document, text, 10, leads=True)
    indent = max((width(name) for name, _ in page.facts), default=0) + GAP
    for name, value in page.joined_facts:
        form = _paragraph(document, f"{name}\t{value}", POINTS, leads=True).paragraph_format
        form.left_indent, form.first_line_indent, form.space_before = _ems(indent), _ems(-indent), 0
    for grid in page.grids:
        for j, panel in enumerate(panels(grid, ROOM, ROOM)):
            # Word joins two tables that have no paragraph between them.
            title = _paragraph(document, "" if j else grid.title, POINTS, leads=True)
            title.paragraph_format.space_before = _ems(1 if title.text else 0)
            title.paragraph_format.space_after = _ems(0.3)
            _table(document, panel)
        for text in grid.legend:
            _paragraph(document, text, POINTS - 1)
    for text in (*page.notes, *page.legend):
        _paragraph(document, text, POINTS - 1)
    document.save(path if hasattr(path, "write") else os.fspath(path))


def _new_document() -> Any:
    try:
        import docx
    except ImportError:
        raise FormulaCausalError(
            'to_docx() needs python-docx: install the extra, "formulacausal[docx]".'
        ) from None
    document = docx.Document()
    document.core_properties.author = document.core_properties.comments = ""
    normal = document.styles["Normal"]
    normal.font.name, normal.font.size = "Times New Roman", _ems(1)
    normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = 0, 1
    document.sections[0].left_margin = document.sections[0].right_margin = docx.shared.Inches(1)
    return document


def _paragraph(document: Any, text: str, points: float, leads: bool = False) -> Any:
    paragraph = document.add_paragraph()
    paragraph.add_run(text).font.size = _ems(points / POINTS)
    paragraph.paragraph_format.space_before = _ems(0.5)
    paragraph.paragraph_format.keep_with_next = leads
    return paragraph


def _table(document: Any, panel: Strip) -> None:
    grid, body = panel.grid, [w + s + GAP for w, s in zip(panel.widths, panel.stars, strict=True)]
    widths = [min(panel.headings + GAP, ROOM - panel.body), *body]
    table = document.add_table(0, len(widths))
    table.autofit = False
    for column, size in zip(table.columns, widths, strict=True):
        column.width = _ems(size)
    margins = _child(table._tbl.tblPr, "tblCellMar", before="tblLook")
    for side in ("left", "right"):
        _child(margins, side, w=round(20 * POINTS * GAP / 3), type="dxa")
    if grid.groups:
        cells, start = _row(table, [""] * len(widths), ["top"], is_header=True), 1
        for name, span in grid.groups:
            paragraph = cells[start].merge(cells[start + span - 1]).paragraphs[0]
            paragraph.add_run(name)
            paragraph.alignment, start = 1, start + span
    headings = [grid.corner, *(column.heading.replace("\n", " ") for column in grid.columns)]
    _row(table, headings, ["bottom"] if grid.groups else ["top", "bottom"], is_header=True)
    for line in grid.lines:
        texts = [re.sub(r"(?<![\w-])-(?=\d)", "−", entry.whole) for entry in line.entries]
        cells = _row(table, [line.heading, *texts], ["bottom"] if line is grid.lines[-1] else [])
        # A short table stays on one page.
        cells[0].paragraphs[0].paragraph_format.keep_with_next = len(grid.lines) < 25


def _row(table: Any, texts: Sequence[str], rules: Sequence[str], is_header: bool = False) -> Any:
    """A row that no page break splits. A header is repeated on each page."""
    row = table.add_row()
    for setting in ("cantSplit", "tblHeader")[: 1 + is_header]:
        _child(row._tr.get_or_add_trPr(), setting)
    cells = row.cells
    for j, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        paragraph = cell.paragraphs[0]
        if text:  # an empty run would survive the merging of cells, as a line of its own
            paragraph.add_run(text)
        paragraph.alignment = 2 if j else 0  # right, or left
        paragraph.paragraph_format.space_before = paragraph.paragraph_format.space_after = _ems(
            0.15
        )
        if rules:
            borders = _child(cell._tc.get_or_add_tcPr(), "tcBorders")
            for side in rules:
                _child(borders, side, val="single", sz=6)
        if is_header:
            paragraph.paragraph_format.keep_with_next = True
            _child(cell._tc.get_or_add_tcPr(), "vAlign", val="bottom")
    return cells


def _child(parent: Any, tag: str, before: str | None = None, **attributes: object) -> Any:
    """An element for which python-docx has no method. Word is strict about their order."""
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    child = OxmlElement(f"w:{tag}", {qn(f"w:{k}"): str(v) for k, v in attributes.items()})
    if before:
        parent.insert_element_before(child, f"w:{before}")
    else:
        parent.append(child)
    return child


def _ems(size: float) -> int:
    """A size in ems as python-docx's unit, of which a point has 12,700."""
    return round(12_700 * POINTS * size)
