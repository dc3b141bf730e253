"""A Markdown extension, so that the site has the vignettes and its mathematics needs no network."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.postprocessors import Postprocessor
from markdown.preprocessors import Preprocessor

VIGNETTES = Path(__file__).parents[1] / "vignettes"


class Notebooks(Preprocessor):
    """A page that ends in `<!-- notebook: NAME -->` is that notebook, with its stored outputs."""

    def run(self, lines: list[str]) -> list[str]:
        found = re.search(r"<!-- notebook: (\w+) -->\s*$", "\n".join(lines))
        if not found:
            return lines
        notebook = nbformat.read(VIGNETTES / f"{found[1]}.ipynb", 4)
        return "\n\n".join(self._blocks(notebook)).split("\n")

    def _blocks(self, notebook: Any) -> Iterator[str]:
        for cell in notebook.cells:
            yield cell.source if cell.cell_type == "markdown" else f"```python\n{cell.source}\n```"
            for output in cell.get("outputs", ()):
                yield self.md.htmlStash.store(_as_html(output))


def _as_html(output: Any) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        return (
            f'<p><img alt="The plot" src="data:image/png;base64,{data["image/png"].strip()}"></p>'
        )
    if "text/html" in data:
        return f'<div class="output">{data["text/html"]}</div>'
    return f'<pre class="output">{html.escape(data.get("text/plain") or output.text)}</pre>'


class Mathematics(Postprocessor):
    """Mathematics as MathML, which browsers set themselves."""

    def run(self, text: str) -> str:
        def mathml(found: re.Match[str]) -> str:
            display = "block" if found[1] == "div" else "inline"
            return convert(html.unescape(found[2]), display=display)

        return re.sub(r'(?s)<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', mathml, text)


class Site(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        md.preprocessors.register(Notebooks(md), "notebooks", 28)  # after tabs, before code blocks
        md.postprocessors.register(Mathematics(md), "mathematics", 5)


def makeExtension(**settings: Any) -> Site:
    return Site(**settings)
