"""The failures and warnings that a comparison repeats for the analyst."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from ...errors import listing
from ...names import marked, marks
from ...notes import SHOWN, Note, rank, unshown, wording
from ...output.document import Row
from .compared import Entrant


def of_entrants(entrants: Sequence[Entrant], rows: Sequence[Row]) -> tuple[list[str], str]:
    """The notes on some columns and rows, and a sentence on those that have no room."""
    each = {marked(own.name): own.found for own in entrants}
    found = {name: own if isinstance(own, str) else own.doubts for name, own in each.items()}
    return merged(found, {name for row in rows for name in (*marks(row.heading), *row.names)})


def merged(found: Mapping[str, Sequence[Note] | str], shown: set[str]) -> tuple[list[str], str]:
    """Every failure, and the first few doubts. Those of subgroups that are not `shown` are not."""
    failures: dict[str, list[str]] = {}
    alike: dict[object, dict[Note, list[str]]] = {}
    for name, own in found.items():
        if isinstance(own, str):
            failures.setdefault(own, []).append(name)
            continue
        for note in own:
            if not note.subgroups or shown.intersection(note.subgroups):
                alike.setdefault(_story(note), {}).setdefault(note, []).append(name)
    notes = sorted(map(_as_one, alike.values()), key=rank)
    texts = [f"{', '.join(names)}: {reason}" for reason, names in failures.items()]
    more = f"The fits' own .notes have {unshown(notes[SHOWN:])}." if notes[SHOWN:] else ""
    return texts + [note.text for note in notes[:SHOWN]], more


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
