"""What stands beneath a comparison: the notes and legend of the rows and columns on show."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ..analysis.analysis import Analysis
from ..errors import listing
from ..names import marks
from ..notes import SHOWN, Note, Severity, rank, unshown, wording
from ..output.document import Foot, Heading, Row

SIZE, BALANCE = "Effective sample size", "Worst balance"


def doubts(a: Analysis) -> list[Note]:
    """The notes that a comparison repeats beneath an analysis's column."""
    notes = a.quick_notes
    return [n for n in notes if n.severity is Severity.WARNING or n.kind == "short interval"]


def foot(
    found: Mapping[str, Sequence[Note] | str], rows: Sequence[Row], columns: Sequence[Heading]
) -> Foot:
    """Given each fit's doubts, or why it failed. Only the doubts are limited in number."""
    subgroups = {name for row in rows for name in marks(row.heading)}
    failures: dict[str, list[str]] = {}
    alike: dict[object, dict[Note, list[str]]] = {}
    for column in columns:
        if isinstance(own := found[column.names[0]], str):
            failures.setdefault(own, []).append(column.heading)
            continue
        for note in own:
            if not note.subgroups or subgroups.intersection(note.subgroups):
                alike.setdefault(_story(note), {}).setdefault(note, []).append(column.heading)
    notes = sorted(map(_as_one, alike.values()), key=rank)
    texts = [f"{', '.join(names)}: {reason}" for reason, names in failures.items()]
    legend = [f"The fits' own .notes have {unshown(notes[SHOWN:])}."] if notes[SHOWN:] else []
    return Foot(texts + [note.text for note in notes[:SHOWN]], legend + _legend(rows))


def _story(note: Note) -> object:
    """The whole sample's notes are one if only their figures differ; the subgroups', by kind."""
    return rank(note), "" if note.subgroups else wording(note)


def _as_one(variants: Mapping[Note, Sequence[str]]) -> Note:
    """The first variant under the names of its fits, and then the fits that have another."""
    note, names = next(iter(variants.items()))
    text = f"{', '.join(dict.fromkeys(names))}: {note.text}"
    if others := {name: None for each in variants.values() for name in each if name not in names}:
        text += f" There is a similar note for {listing(others)}."
    return note._replace(text=text)


def _legend(rows: Sequence[Row]) -> list[str]:
    said = []
    if any(row.names and any(row.beneath) for row in rows):
        said.append("Standard errors are in parentheses.")
    second = {str(cell)[:1] for row in rows if row.heading == SIZE for cell in row.beneath} - {""}
    if "+" in second:
        said.append("The effective sample size is treated + control.")
    if second - {"+"}:
        said.append("With several arms, the effective sample size is their sum, then the least.")
    if any(row.heading == BALANCE for row in rows):
        said.append("Worst balance is the largest standardised difference after weighting.")
    return [" ".join(said)] if said else []
