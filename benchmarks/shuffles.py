"""Counts what shuffles move on real Spark, with tiny blocks, as the table grows. It times nothing.

The work is the cardinalities, a sample, a pivot's layout, a few-group merge, and a check.
"""

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from pyspark import cloudpickle
from pyspark.sql import DataFrame, SparkSession

from benchmarks import harness
from sdp_spark.cluster import keyed, shuffle
from sdp_spark.cluster.checksums import Checksum
from sdp_spark.cluster.inputs import SparkInput
from sdp_spark.cluster.levels import Levels
from sdp_spark.engines.spark.engine import SparkEngine
from sdp_spark.engines.spark.sizing import Sizing
from sdp_spark.kernels.arrays.wire import Arrays, Keyed, Task, by_key, pack
from sdp_spark.kernels.groups.validation import Question
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.model.constraints import as_fd
from sdp_spark.passes import counting

_BLOCK_ROWS = 200
_BLOCKS_PER_TASK = 5
_MOST_TASKS = 4
_COLUMNS = ["string(id) line", "id div 2 order", "id div 2 % 7 day", "id % 2 half", "id % 5 shop"]

cloudpickle.register_pickle_by_value(sys.modules[__name__])


class Counts(NamedTuple):
    levels: int
    pieces: int
    checksums: int
    bytes: int
    most_pieces_at_once: int
    """That came to one bucket or one stop."""
    largest_bucket: int
    """In bytes. A task holds one bucket at a time."""
    busiest_stop: int
    """The bytes that passed through it, on their way to the next level."""
    most_collected: int
    """The most results that one job brought to the driver."""


def _noting_arrivals(log: Path, name: str, task: Task, arrived: Iterable[Keyed]) -> Iterable[Keyed]:
    def noted() -> Iterator[Keyed]:
        with log.open("a", buffering=1) as file:
            for key, run in by_key(arrived):
                items = list(run)
                sizes = [len(pack(arrays)) for arrays in items]
                checksums = sum(map(Checksum().takes, items))
                counts = [name, len(items) - checksums, checksums, sum(sizes)]
                file.write(json.dumps(counts) + "\n")
                yield from ((key, arrays) for arrays in items)

    return task(noted())


@contextmanager
def _counting(log: Path, levels: list[int], collected: list[int]) -> Iterator[None]:
    transform, collect, within = keyed.transform, keyed.collect, Levels.within

    def noting_transform(frame: DataFrame, task: Any) -> DataFrame:
        if (name := getattr(getattr(task, "func", 0), "__name__", "")) in ("relay", "receive"):
            task = partial(_noting_arrivals, log, name, task)
        return transform(frame, task)

    def noting_collect(frame: DataFrame, description: str) -> list[Arrays]:
        collected.append(len(found := collect(frame, description)))
        return found

    def noting_levels(*arguments: Any) -> Levels:
        levels.append((found := within(*arguments)).last)
        return found

    with (
        patch.multiple(keyed, transform=noting_transform, collect=noting_collect),
        patch.object(Levels, "within", noting_levels),
        patch.object(shuffle, "MOST_TASKS", _MOST_TASKS),  # tasks cost time, and change no piece
    ):
        yield


def count(spark: SparkSession, blocks: int, fan_out: int, folder: Path) -> Counts:
    """Insists on the right answers, too."""
    rows, log = blocks * _BLOCK_ROWS, folder / f"{blocks}-{fan_out}.jsonl"
    table = spark.range(rows, numPartitions=blocks // _BLOCKS_PER_TASK).selectExpr(*_COLUMNS)
    cells = 16 * _BLOCK_ROWS
    sizing = Sizing(cells, bucket_cells=cells, dictionary_bytes=28 * _BLOCK_ROWS, fan_out=fan_out)
    engine = SparkEngine(SparkInput(table, len(_COLUMNS)), Rules(), 0, None, sizing, searches=False)
    near_keys = [Question(0b00010, 0b00100), Question(0b00110), Question(0b01010)]
    levels, collected = list[int](), list[int]()
    with closing(engine), _counting(log, levels, collected):
        assert engine.statistics().distinct == [rows, rows // 2, 7, 2, 5]
        assert engine.sample(_BLOCK_ROWS).rows == _BLOCK_ROWS
        answers = engine.validate([*near_keys, Question(0b10100)], rows)
        assert [answer.groups for answer in answers] == [rows // 2, rows // 2, rows, 35]
        assert not answers[0].differences
        assert counting.count(engine.flow(), [as_fd([1], 3)], 1)[0][:3] == (rows // 2,) * 3
    arrivals = list(map(json.loads, log.read_text().splitlines()))
    _, pieces, checksums, sizes = zip(*arrivals, strict=True)
    moved = sum(pieces), sum(checksums), sum(sizes)
    largest = (
        max((size for name, *_, size in arrivals if name == task), default=0)
        for task in ("receive", "relay")
    )
    return Counts(max(levels), *moved, max(pieces), next(largest), next(largest), max(collected))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("blocks", nargs="*", type=int, default=[10, 100, 1000])
    parser.add_argument("--fan-out", type=int, default=12)
    arguments = parser.parse_args()
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    settings = {"spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false"}
    spark = SparkSession.builder.master("local[2]").config(map=dict(settings)).getOrCreate()
    harness.print_heading("Blocks", *(name.replace("_", " ") for name in Counts._fields))
    with tempfile.TemporaryDirectory() as folder:
        for blocks in arguments.blocks:
            harness.print_row([blocks, *count(spark, blocks, arguments.fan_out, Path(folder))])


if __name__ == "__main__":
    main()
