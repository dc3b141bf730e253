"""What a terminal or a notebook shows while a call takes over two seconds."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any

PATIENCE = 2  # seconds
TICK = 1
_BARS: ContextVar[list[Any]] = ContextVar("bars")  # open in this call


def _settings() -> dict[str, Any]:
    """The settings of tqdm. A progress bar is for a terminal or a notebook, and not for a log."""
    stream = sys.stderr
    is_notebook = type(stream).__module__.startswith(("ipykernel", "google.colab", "marimo"))
    is_open = not getattr(stream, "closed", False)
    is_watched = is_open and (is_notebook or getattr(stream, "isatty", bool)())
    return {
        "delay": PATIENCE,
        "leave": False,
        "position": 0,
        "miniters": 0,
        "disable": not is_watched,
    }


@contextmanager
def progress(total: int, title: str) -> Iterator[Any]:
    """A bar for work that can be counted."""
    from tqdm import tqdm

    bars = _BARS.get([])
    with tqdm(total=total, desc=title, **_settings()) as bar:
        bars.append(bar)
        try:
            yield bar
        finally:
            bars.pop()


@contextmanager
def clock(title: str) -> Iterator[None]:
    """The seconds that a call has run, for as long as no bar counts its work."""
    if _BARS.get(None) is not None or _settings()["disable"] or sys.platform == "emscripten":
        yield
        return
    bars, done = list[Any](), threading.Event()
    # With the caller's context, a notebook knows which cell the output belongs to.
    thread = threading.Thread(target=copy_context().run, args=(_tick, title, bars, done))
    thread.start()
    token = _BARS.set(bars)
    try:
        yield
    finally:
        _BARS.reset(token)
        done.set()
        thread.join()


def _tick(title: str, bars: list[Any], done: threading.Event) -> None:
    if done.wait(PATIENCE):
        return
    from tqdm import tqdm

    settings = _settings() | {"delay": 1e-9, "mininterval": 0}
    with tqdm(desc=title, bar_format="{desc}: {n} s", initial=PATIENCE, **settings) as own:
        while True:
            shown = (bar for bar in bars.copy() if bar.format_dict.get("elapsed", 0) > PATIENCE)
            next(shown, own).update(0)
            if done.wait(TICK):
                return
            own.n += TICK
