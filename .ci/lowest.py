"""Print pins at the lowest versions that setup.cfg declares, with the extras that are named."""

import configparser
import re
import sys
from collections.abc import Iterable
from pathlib import Path


def pins(setup: str, extras: Iterable[str]) -> list[str]:
    config = configparser.ConfigParser()
    config.read_string(setup)
    lists = [config["options"]["install_requires"]]
    lists += [config["options.extras_require"][extra] for extra in extras]
    found = []
    for line in filter(None, "\n".join(lists).splitlines()):
        bound = re.fullmatch(
            r"([\w.-]+(?:\[[\w,-]+\])?)>=([\d.]+)(,<[\d.]+)?", line.replace(" ", "")
        )
        if not bound:
            raise SystemExit(f"Cannot tell the lowest version of {line!r}. Write name>=version.")
        found.append(f"{bound[1]}=={bound[2]}")
    return found


if __name__ == "__main__":
    print(
        *pins((Path(__file__).parents[1] / "setup.cfg").read_text("utf-8"), sys.argv[1:]), sep="\n"
    )
