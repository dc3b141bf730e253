"""Remarks for the summary. Code goes by a note's kind and severity, never by its text."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum
from types import FrameType
from typing import Literal, NamedTuple, get_args

from .errors import FormulaCausalWarning, counted, listing, sentences
from .names import marked, shown

SHOWN = 5  # notes in a report
_NOT_THE_USERS = "formulacausal.", "contextlib", "functools"  # the last two wrap our functions

# The most important first.
Kind = Literal[
    "weak instrument",
    "small cohort",
    "empty cells",
    "extrapolation",
    "overlap",
    "pole",
    "short interval",
    "target mean",
    "spurious root",
    "no limit",
    "resampling",
    "long interval",
    "failed subgroup",
    "composition",
    "balance",
    "attrition",
    "separation",
    "small levels",
    "input",  # how the data or a formula was read
    "weights",
    "score check",
    "collinearity",
    "tuning",  # a bandwidth, cut-off or clip, and what it did
    "rough coefficients",
]
TOPICS: dict[Kind, str] = {  # where the kind itself is no topic in plain words
    "weak instrument": "the first stage",
    "small cohort": "small cohorts",
    "pole": "extreme calibration weights",
    "short interval": "the intervals",
    "long interval": "the intervals",
    "target mean": "the reweighted mean",
    "spurious root": "the index",
    "no limit": "the iteration",
    "failed subgroup": "subgroups that were not fitted",
    "attrition": "missing outcomes",
    "extrapolation": "rows without a counterpart",
    "separation": "separation in a model",
    "input": "how the input was read",
    "score check": "the score check",
    "collinearity": "columns left out",
    "rough coefficients": "the coefficients",
}
# Several models tell of one cause.
_ONE_STORY: tuple[Kind, ...] = ("extrapolation", "separation", "collinearity")


class Severity(IntEnum):
    MILD = 0  # worth knowing, and no reason to act
    REMARK = 1
    WARNING = 2  # it is also given as a warning


class Note(NamedTuple):
    kind: Kind
    text: str  # in which names may be marked
    severity: Severity = Severity.REMARK
    subgroups: tuple[str, ...] = ()  # those that it is about, unless it is about the whole sample

    @classmethod
    def warning(cls, kind: Kind, text: str, *, when: object = True) -> Note:
        """A warning; or unless `when` holds, a remark."""
        return cls(kind, text, Severity.WARNING if when else Severity.REMARK)


def ranked(notes: Iterable[Note]) -> list[Note]:
    return sorted(dict.fromkeys(notes), key=rank)


def rank(note: Note) -> tuple[int, bool, int]:
    """The gravest first; and among equals, the whole sample's before the subgroups'."""
    return -note.severity, bool(note.subgroups), get_args(Kind).index(note.kind)


def wording(note: Note) -> str:
    """A note's text without its figures, by which notes of several fits are known as one."""
    return re.sub(r"\d[\d.,]*", "", note.text)


def unshown(notes: Sequence[Note]) -> str:
    """How many notes a report has no room for, and their topics."""
    topics = listing(dict.fromkeys(TOPICS.get(note.kind, note.kind) for note in notes))
    return f"{counted(len(notes), 'more note')}, on {topics}"


def merged(notes: Iterable[Note]) -> list[Note]:
    """The notes of one fit, with those that tell one story as one, and each sentence once."""
    stories: dict[object, list[Note]] = {}
    for note in dict.fromkeys(notes):
        key = (note.kind, note.severity) if note.kind in _ONE_STORY else note
        stories.setdefault(key, []).append(note)
    found = []
    for story in stories.values():
        said = [each for note in story for each in sentences(note.text)]
        # The last of each is kept, so that a shared remedy ends the note.
        found.append(story[0]._replace(text=" ".join([*dict.fromkeys(said[::-1])][::-1])))
    return found


def of_subgroups(notes: Mapping[str, Iterable[Note]], noun: str | None = "subgroups") -> list[Note]:
    """One note of each kind for all the subgroups, given each one's under its name.

    `noun` is their name, or None if they have no summaries of their own.
    """
    alike: dict[tuple[Kind, Severity], dict[str, dict[str, None]]] = {}
    for name, own in notes.items():
        for note in own:
            alike.setdefault((note.kind, note.severity), {}).setdefault(note.text, {})[name] = None
    found = []
    for (kind, severity), texts in alike.items():
        text, names = next(iter(texts.items()))
        text = f"Where {listing(map(marked, names), 4)}: {text}"
        if others := {name: None for each in texts.values() for name in each if name not in names}:
            lead = (
                f"See also the {noun}' own summaries for"
                if noun
                else "There is a similar note where"
            )
            text += f" {lead} {listing(map(marked, others), 4)}."
        found.append(Note(kind, text, severity, (*names, *others)))
    return found


def of_several(each: Sequence[Sequence[Note]], noun: str) -> list[Note]:
    """The notes of some copies of one study. Of those that differ only in figures, the first."""
    alike: dict[object, dict[int, Note]] = {}
    for number, notes in enumerate(each, 1):
        for note in notes:
            alike.setdefault((note.kind, note.severity, wording(note)), {}).setdefault(number, note)
    found = []
    for notes_of in alike.values():
        (number, note), count = next(iter(notes_of.items())), len(notes_of)
        if count < len(each) or len(set(notes_of.values())) > 1:
            more = "Every other has" if count == len(each) else f"In all, {count} have"
            others = f" {more} such a note, with its own figures." if count > 1 else ""
            note = note._replace(text=f"In {noun} {number}: {note.text}{others}")
        found.append(note)
    return found


def caller() -> tuple[FrameType, int]:
    """The nearest frame of the user's, and its stack level from the function that asks."""
    frame, level = sys._getframe(), 0
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(_NOT_THE_USERS):
        frame, level = frame.f_back, level + 1
    return frame, level


def warn(notes: Iterable[Note]) -> None:
    """Give the warnings among some notes, pointing at the user's own line."""
    level = caller()[1]
    for note in dict.fromkeys(notes):
        if note.severity is Severity.WARNING:
            warnings.warn(shown(note.text), FormulaCausalWarning, stacklevel=level)
