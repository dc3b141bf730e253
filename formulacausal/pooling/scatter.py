"""A Dask DataFrame, shuffled into random parts that are each fitted where they lie."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..checks import is_number, require
from ..features import IN_PARTS, refuse
from ..fitting import circumstances
from ..fitting.options import FitOptions
from ..formulas.r.sides import split
from ..formulas.reader import Reader, Scope, caller_scope
from ..progress import progress
from ..reading.frame import IMPUTATION, SourceData, clean_name
from ..reading.labels import is_categorical, label_order, loosely, tidy
from ..samples import conditions
from ..samples.binding import UserInput, bind
from ..studies.effect import joint_needs
from ..survey_options import Replicates

T = TypeVar("T")

PILOT = 100_000  # rows
MEMORY = 4e9  # bytes for each thread, where no cluster says
SHARE = 0.4  # of a worker's memory that a part may take; the shuffle and spilling need the rest
KEY, GROUP = "formulacausal key", "formulacausal cluster"
Categories = dict[Any, pd.CategoricalDtype]  # by column


def is_dask(data: Any) -> bool:
    return type(data).__module__.startswith("dask") and hasattr(data, "map_partitions")


class Scattered:
    """The columns that a call names, and how they are to be split."""

    def __init__(self, given: UserInput, methods: Sequence[FitOptions]) -> None:
        _check(given, methods)
        self.texts, data = " ".join(_texts(given, methods)), given.data
        scope = _Consulted(caller_scope())
        reader = _bound(replace(given, data=_empty(data), scope=scope), methods)
        names = {*reader.raw, *filter(IMPUTATION.fullmatch, reader.table.names)}
        self.data = data[[column for column in data.columns if clean_name(column) in names]]
        self.rows, self.categories = _surveyed(self.data)
        require(self.rows, "The data has no rows. Check how it was read or filtered.")
        vectors = (item for each in reader.expressions.values() for item in each.outside.items())
        for name, value in (*scope.used.items(), *vectors):
            require(
                not isinstance(value, np.ndarray | pd.Series | list) or np.size(value) != self.rows,
                f"{name} is a Python variable outside the data, and with a Dask DataFrame its "
                "values cannot be matched to the rows. Make it a column.",
            )
        # The workers cannot see the caller's variables.
        self.given = replace(given, data=None, scope=scope.used)
        self.cluster = self._column(given.cluster, data)
        self.count = _parts(self.rows, len(self.data.columns), self.texts)

    def sample(self) -> Any:
        """A delayed random sample, with each column's least and greatest values among its rows."""
        import dask

        data, share = self._packed(), PILOT / self.rows
        some = data.map_partitions(_sampled, share, meta=_empty(data))
        return dask.delayed(_one_sample)(some.to_delayed(), share, self.categories).persist()

    def map(self, function: Callable[..., T], *arguments: Any) -> list[T]:
        """function(part, is_first, *arguments) for each part, with a progress bar if it is slow."""
        import dask
        from tqdm.dask import TqdmCallback

        data = self._packed()
        if self.count > 1:
            # The shuffle of a cluster sends Arrow tables, which cannot hold mixed types.
            how = "tasks" if any(dtype == np.object_ for dtype in data.dtypes) else None
            on = GROUP if self.cluster else KEY
            data = data.shuffle(on, ignore_index=True, npartitions=self.count, shuffle_method=how)
        parts = (data if self.count > 1 else data.repartition(npartitions=1)).to_delayed()
        tasks = [
            dask.delayed(_in_order)(function, part, self.categories, j == 0, *arguments)
            for j, part in enumerate(parts)
        ]
        if (client := _client()) is None:
            with progress(0, "tasks") as bar, TqdmCallback(tqdm_class=partial(_with_total, bar)):
                return list(dask.compute(*tasks))
        from distributed import as_completed

        futures, found = client.compute(tasks), {}
        try:
            done = as_completed(futures, client.loop, with_results=True)
            with progress(len(tasks), "parts") as bar:
                for future, value in done:
                    found[future.key] = value
                    bar.update()
        finally:
            client.cancel(futures)
        return [found[future.key] for future in futures]

    def _packed(self) -> Any:
        """The data as they travel: with random keys, and categories as their codes."""
        settings = self.categories, self.cluster if self.count > 1 else None
        meta = _packed(_empty(self.data), *settings)
        return self.data.map_partitions(_packed, *settings, meta=meta)

    @staticmethod
    def _column(name: Any, data: Any) -> Any:
        """A column's name as the frame spells it."""
        if not name:
            return None
        name = clean_name(name if isinstance(name, str) else name[0])
        return SourceData(_empty(data))[name].name


def _texts(given: UserInput, methods: Sequence[FitOptions]) -> Iterator[str]:
    """The formulas, and the like."""
    yield from filter(None, (given.score, given.outcome, given.subset))
    yield from (formula for options in methods for formula in options.needs.on)


class _Consulted(Mapping[str, Any]):
    """The caller's variables, with a record of those that the formulas use."""

    def __init__(self, scope: Scope) -> None:
        self.scope, self.used = scope, dict[str, Any]()

    def __getitem__(self, name: str) -> Any:
        value = self.scope[name]
        require(
            not hasattr(type(value), "__dask_graph__"),
            f"{name} in a formula is a Dask object outside the data. Name a column of the data "
            "alone, as in x, or compute() the value first.",
        )
        self.used[name] = value
        return value

    def __contains__(self, name: object) -> bool:
        return name in self.scope

    def __iter__(self) -> Iterator[str]:
        return iter(self.scope)

    def __len__(self) -> int:
        return len(self.scope)


def _bound(empty: UserInput, methods: Sequence[FitOptions]) -> Reader:
    """What a call uses. A misspelt column is found here, before any row is moved."""
    sides = split(empty.score, "treatment"), empty.outcome and split(empty.outcome, "outcome")
    reader = bind(replace(empty, subset=None), joint_needs(methods), *sides).reader
    if empty.subset:
        conditions.condition(reader, empty.subset, "subset")
    return reader


def _check(given: UserInput, methods: Sequence[FitOptions]) -> None:
    asked = [f"{key}=" for key in ("strata", "fpc") if getattr(given, key) is not None]
    refuse(["fc.Replicates"] * isinstance(given.weights, Replicates), [IN_PARTS])
    for key in ("weights", "cluster", "by", "subset"):
        value = getattr(given, key)
        each = value if isinstance(value, list | tuple) and len(value) < 100 else [value]
        require(
            value is None or all(isinstance(name, str) for name in each),
            f"With a Dask DataFrame {key}= takes a string, since separate values cannot be "
            "matched to the rows.",
        )
        asked += ["two-way clusters"] if key == "cluster" and len(each) > 1 else []
    for options in methods:
        asked += [*circumstances.asked(options), f'method="{options.method}"']
    refuse(asked, [IN_PARTS])


def _with_total(bar: Any, total: int) -> Any:
    """Dask knows how many tasks there are only once it starts."""
    bar.total = total
    return bar


def _client() -> Any:
    import dask

    client = getattr(dask.base.get_scheduler(), "__self__", None)
    return client if hasattr(client, "scheduler_info") else None


def _parts(rows: int, columns: int, texts: str) -> int:
    """The number of parts: as few as memory allows, and then as many for each thread."""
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
    """A Dask frame's columns and their types, without a row."""
    from dask.dataframe.utils import make_meta

    return make_meta(data)


def _surveyed(data: Any) -> tuple[int, Categories]:
    """The number of rows, and each categorical column's categories in all the partitions.

    Dask may not know them, and a shuffle would then turn the column into plain numbers.
    """
    import dask

    declared = [name for name, column in _empty(data).items() if is_categorical(column)]
    if not declared:
        return len(data), {}
    each = dask.compute(*map(dask.delayed(_outline), data[declared].to_delayed()))
    found = {}
    for name in declared:
        first, *others = (dtypes[name] for _, dtypes in each)
        labels = first.categories.append([own.categories for own in others]).unique()
        if all(own.categories.is_monotonic_increasing for own in (first, *others)):
            labels = pd.Index(sorted(labels, key=label_order), dtype=labels.dtype)  # as pandas does
        found[name] = pd.CategoricalDtype(labels, first.ordered)
    return sum(rows for rows, _ in each), found


def _outline(frame: pd.DataFrame) -> tuple[int, Categories]:
    return len(frame), {name: column.astype("category").dtype for name, column in frame.items()}


def _packed(
    frame: pd.DataFrame, categories: Categories, cluster: Any, partition_info: Any = None
) -> pd.DataFrame:
    """A partition with a random key for each row, the same if a lost task is run again."""
    number = partition_info["number"] if partition_info else 0
    packed = frame.assign(**{KEY: np.random.default_rng([7, number]).random(len(frame))})
    if cluster is not None:
        packed[GROUP] = _alike(frame[cluster])
    for name, dtype in categories.items():
        own = frame[name].astype("category").cat
        codes = np.append(dtype.categories.get_indexer(own.categories), -1)
        packed[name] = codes[own.codes].astype(np.int32)
    return packed


def _alike(ids: pd.Series) -> Any:
    """Equal for ids that may be one cluster, so that these meet in a part, and are judged there."""
    if ids.dtype.kind in "iu":
        return ids.to_numpy(float, na_value=np.nan)
    codes, labels = tidy(ids)
    if ids.dtype.kind == "f":
        return np.array([*labels, np.nan], float)[codes]
    return pd.array([*(str(loosely(label)) for label in labels), ""], "string")[codes]


def _unpacked(frame: pd.DataFrame, categories: Categories) -> pd.DataFrame:
    frame = frame.drop(columns=[KEY, GROUP], errors="ignore").reset_index(drop=True)
    for name, dtype in categories.items():
        frame[name] = pd.Categorical.from_codes(frame[name], dtype=dtype)
    return frame


def _sampled(frame: pd.DataFrame, share: float) -> pd.DataFrame:
    chosen = frame[KEY].to_numpy() < share
    for _, column in (
        frame.drop(columns=[KEY, GROUP], errors="ignore").select_dtypes("number").items()
    ):
        if column.notna().any():
            chosen[[column.argmin(), column.argmax()]] = True
    return frame[chosen]


def _one_sample(frames: Sequence[pd.DataFrame], share: float, categories: Categories) -> Any:
    return _unpacked(_sampled(pd.concat(frames, ignore_index=True), share), categories)


def _in_order(
    function: Callable[..., T], part: pd.DataFrame, categories: Categories, *arguments: Any
) -> T:
    """Rows arrive from a shuffle in any order, which would change the rounding and the folds."""
    return function(_unpacked(part.take(np.argsort(part[KEY].to_numpy())), categories), *arguments)
