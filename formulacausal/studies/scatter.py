"""A Dask DataFrame, shuffled into random parts that are each fitted where they lie."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..capabilities import refuse
from ..checks import is_number, require
from ..fitting.options import FitOptions, kind
from ..formulas import survey
from ..formulas.binding import UserInput, bind
from ..formulas.frame import SourceData, clean_name
from ..formulas.r.sides import split
from ..formulas.reader import caller_scope
from ..inference.parallel import PATIENCE
from .effect import joint_needs

T = TypeVar("T")

PILOT = 100_000  # rows
MEMORY = 4e9  # bytes for each thread, where no cluster says
SHARE = 0.4  # of a worker's memory that a part may take; the shuffle and spilling need the rest
KEY = "formulacausal key"


def is_dask(data: Any) -> bool:
    return type(data).__module__.startswith("dask") and hasattr(data, "map_partitions")


class Scattered:
    """The columns that a call names, and how they are to be split."""

    def __init__(self, given: UserInput, methods: Sequence[FitOptions]) -> None:
        _check(given, methods)
        self.texts, data = " ".join(_texts(given, methods)), given.data
        scope, words = caller_scope(), set(re.findall(r"[^\W\d]\w*", self.texts))
        wanted = words.intersection(scope) - set(map(clean_name, data.columns))
        self.rows = len(data)
        for name in wanted:
            require(
                not isinstance(scope[name], np.ndarray | pd.Series)
                or scope[name].size != self.rows,
                f"{name} is a variable of the caller's, and with a Dask DataFrame its values "
                "cannot be matched to the rows. Make it a column.",
            )
        names = _columns(replace(given, data=_empty(data)), methods)
        used = [column for column in data.columns if clean_name(column) in names]
        self.data = data[used]
        require(self.rows, "The data has no rows. Check how it was read or filtered.")
        # The workers cannot see the caller's variables.
        self.given = replace(given, data=None, scope={k: scope[k] for k in wanted})
        self.cluster = self._column(given.cluster, data)
        self.count = _parts(self.rows, len(used), self.texts)

    def sample(self) -> Any:
        """A delayed random sample, with each column's least and greatest values among its rows."""
        import dask

        data, share = _keyed(self.data), PILOT / self.rows
        some = data.map_partitions(_sampled, share, meta=_empty(data))
        return dask.delayed(_one_sample)(some.to_delayed(), share).persist()

    def map(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        """function(part, is_first, *arguments) for each part, with a progress bar if it is slow."""
        import dask
        from tqdm import tqdm
        from tqdm.dask import TqdmCallback

        data = _keyed(self.data)
        if self.count > 1:
            data = data.shuffle(self.cluster or KEY, ignore_index=True, npartitions=self.count)
        parts = (data if self.count > 1 else data.repartition(npartitions=1)).to_delayed()
        tasks = [
            dask.delayed(_in_order)(function, part, j == 0, *arguments)
            for j, part in enumerate(parts)
        ]
        settings = {"delay": PATIENCE, "leave": False}
        if (client := _client()) is None:
            with TqdmCallback(desc="tasks", tqdm_class=tqdm, **settings):
                return list(dask.compute(*tasks))
        from distributed import as_completed

        futures = client.compute(tasks)
        try:
            done = as_completed(futures, with_results=True)
            found = {f.key: value for f, value in tqdm(done, "parts", len(tasks), **settings)}
        finally:
            client.cancel(futures)
        return [found[future.key] for future in futures]

    @staticmethod
    def _column(name: Any, data: Any) -> Any:
        """As the frame spells it."""
        if not name:
            return None
        name = clean_name(name if isinstance(name, str) else name[0])
        return SourceData(_empty(data))[name].name


def _texts(given: UserInput, methods: Sequence[FitOptions]) -> Iterator[str]:
    """The formulas, and the like."""
    yield from filter(None, (given.score, given.outcome, given.subset))
    yield from (formula for options in methods for formula in options.needs.on)


def _columns(empty: UserInput, methods: Sequence[FitOptions]) -> set[str]:
    """Those that a call uses. A misspelt one is found here, before any row is moved."""
    sides = split(empty.score, "treatment"), empty.outcome and split(empty.outcome, "outcome")
    reader = bind(replace(empty, subset=None), joint_needs(methods), *sides).reader
    if empty.subset:
        survey.condition(reader, empty.subset)
    return set(reader.raw)


def _check(given: UserInput, methods: Sequence[FitOptions]) -> None:
    asked = [f"{key}=" for key in ("strata", "fpc") if getattr(given, key) is not None]
    for key in ("weights", "cluster", "by", "subset"):
        value = getattr(given, key)
        each = value if isinstance(value, list | tuple) and len(value) < 100 else [value]
        require(
            value is None or all(isinstance(name, str) for name in each),
            f"With a Dask DataFrame {key}= takes a string, since the rows are not here to match.",
        )
        asked += ["two-way clusters"] if key == "cluster" and len(each) > 1 else []
    for options in methods:
        asked += [f'ps="{kind(options.ps)}"', f'se="{options.se}"', f'method="{options.method}"']
        asked += ["variances="] if options.trim and options.trim.variances else []
    refuse(asked, ["a Dask DataFrame"])


def _client() -> Any:
    import dask

    client = getattr(dask.base.get_scheduler(), "__self__", None)
    return client if hasattr(client, "scheduler_info") else None


def _parts(rows: int, columns: int, texts: str) -> int:
    """As few as memory allows, and then as many for each thread."""
    import dask

    if (most := dask.config.get("formulacausal.part-rows", None)) is not None:
        is_size = is_number(most) and most >= 1
        require(is_size, f"formulacausal.part-rows takes a number of rows; got {most!r}.")
        return math.ceil(rows / most)
    memory, threads = MEMORY / 2, 1
    if client := _client():
        workers = client.run_on_scheduler(_workers)
        require(workers, "The Dask cluster has no workers yet. Call client.wait_for_workers(1).")
        memory = min((limit or MEMORY) / own for limit, own in workers)
        threads = sum(own for _, own in workers)
    width = columns + 5 * len(re.findall(r"[(*:]", texts))  # a rough count, of splines and factors
    # A row takes two copies of its columns, up to three designs, and the gradient's record.
    count = math.ceil(rows * 8 * (2 * columns + 3 * width + 40) / (SHARE * memory))
    return count if count == 1 else math.ceil(count / threads) * threads


def _workers(dask_scheduler: Any) -> list[tuple[int, int]]:
    return [(worker.memory_limit, worker.nthreads) for worker in dask_scheduler.workers.values()]


def _empty(data: Any) -> pd.DataFrame:
    """Its columns and their types, without a row."""
    from dask.dataframe.utils import make_meta

    return make_meta(data)


def _keyed(data: Any) -> Any:
    return data.map_partitions(_with_keys, meta=_empty(data).assign(**{KEY: 0.0}))


def _with_keys(frame: pd.DataFrame, partition_info: Any = None) -> pd.DataFrame:
    """A uniform number for each row, which is the same if a lost worker's task is run again."""
    number = partition_info["number"] if partition_info else 0
    return frame.assign(**{KEY: np.random.default_rng([7, number]).random(len(frame))})


def _sampled(frame: pd.DataFrame, share: float) -> pd.DataFrame:
    chosen = frame[KEY].to_numpy() < share
    for _, column in frame.drop(columns=KEY).select_dtypes("number").items():
        if column.notna().any():
            chosen[[column.argmin(), column.argmax()]] = True
    return frame[chosen]


def _one_sample(frames: Sequence[pd.DataFrame], share: float) -> pd.DataFrame:
    return _sampled(pd.concat(frames, ignore_index=True), share).drop(columns=KEY)


def _in_order(function: Callable[..., T], part: pd.DataFrame, *arguments: Any) -> T:
    """Rows arrive from a shuffle in any order, which would change the rounding and the folds."""
    order = np.argsort(part[KEY].to_numpy())
    return function(part.drop(columns=KEY).take(order).reset_index(drop=True), *arguments)
