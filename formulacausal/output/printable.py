"""The base of everything that prints as a report."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import IO, Any

from ..keywords import checked_methods
from . import word
from .document import Document
from .latex import latex
from .page import Choices, Page, page_of
from .text import text

Caption = str | tuple[str, str] | None
Stars = bool | Sequence[float]
Selection = str | Sequence[Any] | None


@checked_methods
class Printable:
    """Prints as text, shows as HTML in a notebook, and exports itself."""

    def summary(self) -> Summary:
        """Return the report, which prints as text, shows as HTML, and exports itself."""
        raise NotImplementedError

    def to_latex(
        self,
        *,
        caption: Caption = None,
        label: str | None = None,
        digits: int | None = None,
        stars: Stars = False,
        labels: Mapping[str, str] | None = None,
        rows: Selection = None,
        columns: Selection = None,
    ) -> str:
        """The report as LaTeX, for a document that loads booktabs and longtable.

        Args:
            caption: taken as LaTeX. With it or a `label`, the table is numbered. The second of a
                pair is the short form, for the list of tables.
            label: the key for `\\\\ref`.
            digits: decimal places. By default they follow the standard error.
            stars: True marks effects with p below 0.1, 0.05 and 0.01; or give the p-values.
            labels: what to call each variable, beside the labels given to the fit.
            rows: the names of the rows to show, in order. A variable selects all its rows.
            columns: the names of the columns to show, in order.
        """
        choices = Choices(caption, digits, stars, labels, rows, columns)
        return latex(self._page(choices, on_paper=True), label)

    def to_docx(
        self,
        path: str | os.PathLike[str] | IO[bytes],
        *,
        caption: Caption = None,
        digits: int | None = None,
        stars: Stars = False,
        labels: Mapping[str, str] | None = None,
        rows: Selection = None,
        columns: Selection = None,
    ) -> None:
        """Write the report as a Word file, with the arguments of `to_latex`."""
        choices = Choices(caption, digits, stars, labels, rows, columns)
        word.save(self._page(choices, on_paper=True), path)

    def to_markdown(
        self,
        *,
        caption: Caption = None,
        digits: int | None = None,
        stars: Stars = False,
        labels: Mapping[str, str] | None = None,
        rows: Selection = None,
        columns: Selection = None,
    ) -> str:
        """The report as Markdown, with the arguments of `to_latex`."""
        from .markup import markdown  # which loads tabulate

        return markdown(self._page(Choices(caption, digits, stars, labels, rows, columns)))

    def to_html(
        self,
        *,
        caption: Caption = None,
        digits: int | None = None,
        stars: Stars = False,
        labels: Mapping[str, str] | None = None,
        rows: Selection = None,
        columns: Selection = None,
    ) -> str:
        """The report as HTML in the colours of its page, with the arguments of `to_latex`."""
        from .markup import html

        return html(self._page(Choices(caption, digits, stars, labels, rows, columns)))

    def _page(self, choices: Choices, on_paper: bool = False) -> Page:
        return page_of(self.summary()._content, choices, on_paper)

    def __repr__(self) -> str:
        return text(self._page(Choices()))

    def _repr_html_(self) -> Any:
        return self.to_html()


@checked_methods
@dataclass(frozen=True, repr=False)
class Summary(Printable):
    """What `summary()` returns."""

    _content: Document

    def summary(self) -> Summary:
        return self
