"""Execute the vignettes. With --write, store their outputs in them.

python .ci/notebooks.py [--write] [NOTEBOOK ...]
"""

import argparse
import re
from pathlib import Path

import nbformat
from nbclient import NotebookClient

# A warning names the kernel's temporary file, and repeats the line that gave it.
_ORIGIN = re.compile(r"^\S+:\d+: (\w+Warning: .*\n)(?:  .*\n)?", re.M)


def execute(path: Path) -> nbformat.NotebookNode:
    notebook = nbformat.read(path, 4)
    NotebookClient(notebook, timeout=600, record_timing=False, coalesce_streams=True).execute()
    notebook.metadata.language_info = {"name": "python"}
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        for output in cell.outputs:
            if output.get("name") == "stderr":  # which also has the progress bars
                output.text = "".join(_ORIGIN.findall(output.text))
        cell.outputs = [output for output in cell.outputs if output.get("text") != ""]
    return notebook


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path)
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    for path in options.notebooks or sorted(Path(__file__).parents[1].glob("vignettes/*.ipynb")):
        notebook = execute(path)
        if options.write:
            nbformat.write(notebook, path)
        print(f"{path.name} ran", flush=True)


if __name__ == "__main__":
    main()
