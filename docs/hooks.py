"""What MkDocs needs to build the site, and readers to view it, without a network."""

from __future__ import annotations

import html
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
from latex2mathml.converter import convert
from mkdocs.structure.files import File

VIGNETTES = sorted(Path(__file__).parents[1].glob("vignettes/*.ipynb"))


def on_config(config: Any) -> None:
    section = next(entry for entry in config.nav if "Vignettes" in entry)
    section["Vignettes"] = ["vignettes.md", *(f"vignettes/{path.stem}.md" for path in VIGNETTES)]


def on_files(files: Any, config: Any) -> None:
    """Each notebook is a page, with the outputs that it has stored."""
    for path in VIGNETTES:
        page = "\n\n".join(_blocks(nbformat.read(path, 4)))
        files.append(File.generated(config, f"vignettes/{path.stem}.md", content=page))


def on_page_markdown(markdown: str, **_: Any) -> str:
    return re.sub(r"\]\(\.\./(vignettes/\w+)\.ipynb\)", r"](\1.md)", markdown)


def on_page_content(content: str, **_: Any) -> str:
    """Mathematics as MathML, which browsers set themselves."""

    def mathml(found: re.Match[str]) -> str:
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return re.sub(
        r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', mathml, content, flags=re.S
    )


def _blocks(notebook: Any) -> Iterator[str]:
    for cell in notebook.cells:
        yield cell.source if cell.cell_type == "markdown" else f"```python\n{cell.source}\n```"
        for output in cell.get("outputs", ()):
            data = output.get("data", {})
            if "image/png" in data:
                yield (
                    f'<img alt="The plot" src="data:image/png;base64,{data["image/png"].strip()}">'
                )
            elif "text/html" in data:
                yield f'<div class="output">{data["text/html"]}</div>'
            else:
                text = html.escape(data.get("text/plain") or output.text)
                yield f'<pre class="output">{text}</pre>'
