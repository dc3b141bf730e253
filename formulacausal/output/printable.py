"""The base of everything that prints as a report."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from ..checks import require
from ..keywords import checked_methods
from . import word
from .choices import Choices
from .composing import page_of
from .document import Document
from .latex import latex
from .page import Page
from .text import text

Caption = str | tuple[str, str] | None
Stars = bool | Sequence[float]
Selection = str | Sequence[Any] | None
Notes = str | Sequence[str] | None
File = str | os.PathLike[str] | IO[Any]


@checked_methods
class Printable:
    """Prints as text, shows as HTML in a notebook, and exports itself."""

    def summary(self) -> Summary:
        """Return the report, which prints as text, shows as HTML, and exports itself."""
        raise NotImplementedError

    def to_latex(
        self,
        path: File | None = None,
        *,
        caption: Caption = None,
        label: str | None = None,
        digits: int | None = None,
        stars: Stars = False,
        ci: bool = False,
        labels: Mapping[str, str] | None = None,
        rows: Selection = None,
        columns: Selection = None,
        extra: Mapping[str, Any] | None = None,
        notes: Notes = None,
    ) -> str:
        """Return the report as a journal's table, for a LaTeX document that loads booktabs.

        Args:
            path: a file to which the text is also written.
            caption: the table's caption, as LaTeX. With a caption or a `label`, the table floats
                and is numbered. A pair gives the full caption and a short one for the list of
                tables.
            label: the key for `\\\\ref`.
            digits: decimal places. By default they follow the standard errors.
            stars: True marks effects with p below 0.1, 0.05 and 0.01; or give the p-values.
            ci: show confidence intervals in place of standard errors.
            labels: what to call each variable, in addition to the labels given to the fit.
            rows: the names of the rows to show, in order. A variable selects all its rows.
            columns: the names of the columns to show, in order.
            extra: rows of your own, such as `{"Controls": ["no", "yes"]}`.
            notes: a sentence of your own, or a list of them, to end the table's note.
        """
        choices = Choices(caption, digits, stars, labels, rows, columns, ci, notes, extra)
        return _written(latex(self._page(choices, on_paper=True), label), path)

    def to_docx(
        self,
        path: File,
        *,
        caption: Caption = None,
        digits: int | None = None,
        stars: Stars = False,
        ci: bool = False,
        labels: Mapping[str, str] | None = None,
        rows: Selection = None,
        columns: Selection = None,
        extra: Mapping[str, Any] | None = None,
        notes: Notes = None,
    ) -> None:
        """Write the report as a journal's table in Word, with the arguments of `to_latex`."""
        choices = Choices(caption, digits, stars, labels, rows, columns, ci, notes, extra)
        word.save(self._page(choices, on_paper=True), _checked(path))

    def to_markdown(
        self,
        path: File | None = None,
        *,
        caption: Caption = None,
        digits: int | None = None,
        stars: Stars = False,
        ci: bool = False,
        labels: Mapping[str, str] | None = None,
        rows: Selection = None,
        columns: Selection = None,
        extra: Mapping[str, Any] | None = None,
        notes: Notes = None,
    ) -> str:
        """Return the report as Markdown, with the arguments of `to_latex`."""
        from .markup import markdown  # which loads tabulate

        choices = Choices(caption, digits, stars, labels, rows, columns, ci, notes, extra)
        return _written(markdown(self._page(choices)), path)

    def to_html(
        self,
        path: File | None = None,
        *,
        caption: Caption = None,
        digits: int | None = None,
        stars: Stars = False,
        ci: bool = False,
        labels: Mapping[str, str] | None = None,
        rows: Selection = None,
        columns: Selection = None,
        extra: Mapping[str, Any] | None = None,
        notes: Notes = None,
    ) -> str:
        """Return the report as HTML, with the arguments of `to_latex`."""
        from .markup import html

        choices = Choices(caption, digits, stars, labels, rows, columns, ci, notes, extra)
        found = html(self._page(choices))
        # A fragment of HTML cannot name its encoding, so a file of it is plain ASCII.
        _written(found.encode("ascii", "xmlcharrefreplace").decode(), path)
        return found

    def _page(self, choices: Choices, on_paper: bool = False) -> Page:
        summary = self.summary()
        whole = None if choices.columns is None else summary._whole
        return page_of(whole() if whole else summary._content, choices, on_paper)

    def __repr__(self) -> str:
        return text(self._page(Choices()))

    def _repr_html_(self) -> Any:
        return self.to_html()


@checked_methods
@dataclass(frozen=True, repr=False)
class Summary(Printable):
    """A report from `summary()`. It prints as text, and exports with `to_latex()` and others."""

    _content: Document
    _whole: Callable[[], Document] | None = None  # with costly columns, for when some are named

    def summary(self) -> Summary:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds the finished tables, and none of the rows behind them."""
        return Summary, (self._whole() if self._whole else self._content,)


def _checked(path: Any) -> Any:
    """An open file, or the path of one that can be made."""
    if hasattr(path, "write"):
        return path
    require(
        isinstance(path, os.PathLike) or (isinstance(path, str) and path and not _is_prose(path)),
        f'An export takes the name of the file to write, such as "table.tex"; got {path!r}. Give '
        "its other arguments by name.",
    )
    found = Path(path).expanduser()
    require(found.parent.is_dir(), f"There is no folder {str(found.parent)!r}. Make it first.")
    return os.fspath(found)


def _is_prose(text: str) -> bool:
    """Whether a first argument was probably meant as a caption."""
    return " " in Path(text).name and not Path(text).suffix


def _written(content: str, path: Any) -> str:
    if path is not None and isinstance(file := _checked(path), str):
        Path(file).write_text(content, "utf-8")
    elif path is not None:
        path.write(content.encode() if isinstance(path, io.BufferedIOBase) else content)
    return content
