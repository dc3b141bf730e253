"""A page as a Word document, with rules as in a journal's tables."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from ..errors import FormulaCausalError
from .page import Grid, Page
from .widths import GAP, INDENT, Strip, is_centred, panels

POINTS = 9  # the size of a table's type
ROOM, MARGIN = 48.0, 2.0  # ems of it, which together lie between margins of an inch on A4
NARROWEST = 28.0  # of a table, for the sake of its note
LEFT, CENTRE, RIGHT, BOTTOM = range(4)  # python-docx's codes


def save(page: Page, path: Any) -> None:
    document = _new_document()
    heading = re.sub(r"[\x00-\x1f]", " ", page.caption or page.title)
    _paragraph(document, heading, leads=True).runs[0].bold = True
    strips = [(grid.title, list(panels(grid, [ROOM]))) for grid in page.grids]
    each = (
        own.body + own.headings + 2 * GAP * len(own.widths) for _, some in strips for own in some
    )
    whole = min(max([NARROWEST, *each]), ROOM + MARGIN)
    for title, some in strips:
        for j, strip in enumerate(some):
            # Word joins two tables that have no paragraph between them.
            _paragraph(document, "" if j else title, leads=True).runs[0].italic = True
            _table(document, strip, whole)
    if text := page.note(heading):
        sheet = document.sections[0]
        page_width = sheet.page_width - sheet.left_margin - sheet.right_margin
        note = _paragraph(document, "Notes: ")
        note.runs[0].italic = True
        note.add_run(_with_minus(text))
        note.paragraph_format.right_indent = page_width - _ems(whole)
    document.save(path)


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


def _paragraph(document: Any, text: str, leads: bool = False) -> Any:
    paragraph = document.add_paragraph()
    paragraph.add_run(text)
    form = paragraph.paragraph_format
    form.space_before, form.space_after = _ems(0.6 * bool(text)), _ems(0.3 * bool(text))
    form.keep_with_next = leads
    return paragraph


def _table(document: Any, strip: Strip, whole: float) -> None:
    """A table that is `whole` wide. The columns share any room that the rows' headings leave."""
    grid, first = strip.grid, min(strip.headings + GAP, whole - MARGIN - strip.body)
    first = max(first, strip.need(0) - strip.body + GAP)
    spare = (whole - first - strip.body) / len(strip.widths)
    widths = [first, *(w + s + GAP + spare for w, s in zip(strip.widths, strip.stars, strict=True))]
    table = document.add_table(0, len(widths))
    table.autofit = False
    for column, size in zip(table.columns, widths, strict=True):
        column.width = _ems(size)
    margins = _child(table._tbl.tblPr, "tblCellMar", before="tblLook")
    for side in ("left", "right"):
        _child(margins, side, w=round(20 * POINTS * GAP / 4), type="dxa")
    sides = [LEFT, *(CENTRE if is_centred(grid, j) else RIGHT for j in range(len(grid.columns)))]
    _header(table, grid, sides)
    for line in grid.lines:
        rows = []
        for heading, entries in zip((line.heading, ""), line.tiers, strict=False):
            texts = [heading, *(entry.whole for entry in entries)]
            rows.append(_row(table, list(map(_with_minus, texts)), sides))
        form = rows[0][0].paragraphs[0].paragraph_format
        form.left_indent = _ems(INDENT * line.is_indented)
        # A short table stays on one page, and an estimate always stays with its standard error.
        for cells in rows if len(grid.lines) < 25 else rows[:-1]:
            cells[-1].paragraphs[0].paragraph_format.keep_with_next = True
        _rule(rows[0] if line.has_rule else [], "top")
        _rule(rows[-1] if line is grid.lines[-1] else [], "bottom")
        for cells, part in zip(rows, ("restart", "continue"), strict=True) if line.beneath else ():
            cells[0]._tc.vMerge = part  # so that a heading that wraps cannot part the two


def _header(table: Any, grid: Grid, sides: Sequence[int]) -> None:
    """The rows of headings, which are repeated on each page."""
    rows = []
    for spans in grid.spans:
        cells, start, merged = _row(table, [""] * len(sides), sides, is_header=True), 1, []
        for name, count in spans:
            merged.append(cell := cells[start].merge(cells[start + count - 1]))
            cell.paragraphs[0].add_run(name)
            cell.paragraphs[0].alignment, start = CENTRE, start + count
            if name:
                _underline(cell.paragraphs[0])
        rows.append([cells[0], *merged])
    headings = [grid.corner, *(column.heading.replace("\n", " ") for column in grid.columns)]
    for texts in [headings] * grid.has_headings + [["", *grid.numbers]] * bool(grid.numbers):
        rows.append(_row(table, texts, sides, is_header=True))
    _rule(rows[0], "top")
    _rule(rows[-1], "bottom")
    for cell in (cell for row in rows for cell in row):
        cell.paragraphs[0].paragraph_format.keep_with_next = True
        cell.vertical_alignment = BOTTOM


def _row(table: Any, texts: Sequence[str], sides: Sequence[int], is_header: bool = False) -> Any:
    """The cells of a new row, which no page break splits."""
    row = table.add_row()
    for setting in ("cantSplit", "tblHeader")[: 1 + is_header]:
        _child(row._tr.get_or_add_trPr(), setting)
    cells = row.cells
    for cell, text, side in zip(cells, texts, sides, strict=True):
        paragraph = cell.paragraphs[0]
        if text:  # an empty run would survive the merging of cells, as a line of its own
            paragraph.add_run(text)
        paragraph.alignment, form = side, paragraph.paragraph_format
        form.space_before = form.space_after = _ems(0.12)
    return cells


def _rule(cells: Sequence[Any], side: str) -> None:
    """A line along the top of some cells, or after that along their bottom."""
    for cell in cells:
        settings = cell._tc.get_or_add_tcPr()
        borders = settings.xpath("w:tcBorders") or [_child(settings, "tcBorders")]
        _child(borders[0], side, val="single", sz=6)


def _underline(paragraph: Any) -> None:
    """A line beneath a shared heading, which stops short of its neighbour's."""
    paragraph.paragraph_format.left_indent = paragraph.paragraph_format.right_indent = _ems(0.3)
    borders = _child(paragraph._p.get_or_add_pPr(), "pBdr", before="spacing")
    _child(borders, "bottom", val="single", sz=4, space=1)


def _with_minus(text: str) -> str:
    return re.sub(r"(?<![\w-])-(?=\d)", "−", text)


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
