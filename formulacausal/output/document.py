"""A report as plain cells, and the base of everything that prints as one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Table:
    """Cells as text. The first column names the rows; a header may have two lines."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    title: str = ""


@dataclass(frozen=True)
class Document:
    title: str
    facts: Sequence[tuple[str, str]] = field(default_factory=tuple)
    tables: Sequence[Table] = field(default_factory=tuple)
    notes: Sequence[str] = field(default_factory=tuple)


class Printable:
    """Prints as text, shows as HTML in a notebook, and exports itself."""

    def _document(self) -> Document:
        raise NotImplementedError

    def _render(self, form: str, *options: Any) -> str:
        from . import render

        return str(getattr(render, form)(self._document(), *options))

    def to_markdown(self) -> str:
        """The report as Markdown."""
        return self._render("markdown")

    def to_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        """The report as LaTeX, for a document that loads booktabs.

        With a `caption` or a `label`, which are taken as LaTeX, it is a floating table.
        """
        return self._render("latex", caption, label)

    def to_html(self) -> str:
        """The report as HTML, which takes its colours from the page."""
        return self._render("html")

    def __repr__(self) -> str:
        return self._render("text")

    def _repr_html_(self) -> Any:
        return self._render("html")


@dataclass(frozen=True, repr=False)
class Summary(Printable):
    """What `summary()` returns."""

    _content: Document

    def _document(self) -> Document:
        return self._content
