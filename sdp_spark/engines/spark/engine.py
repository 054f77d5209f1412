"""The engine that leaves the table on the executors."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar

from sdp_spark.cluster.failures import spark_failures
from sdp_spark.cluster.inputs import SparkInput
from sdp_spark.cluster.storage import open_storage
from sdp_spark.engines.spark.flow import SparkFlow
from sdp_spark.engines.spark.load.cardinalities import count_columns
from sdp_spark.engines.spark.load.encoder import Encoder
from sdp_spark.engines.spark.load.sampling import draw_sample
from sdp_spark.engines.spark.load.scan import Scan, encode_rows, scan_of, summarise
from sdp_spark.engines.spark.sizing import Sizing
from sdp_spark.engines.spark.validate import few_groups
from sdp_spark.engines.spark.validate.near_keys import Layouts
from sdp_spark.engines.spark.validate.partial_answers import PartialAnswers
from sdp_spark.engines.spark.validate.routes import Plan, Planner, Route
from sdp_spark.kernels.groups.codes import Codes
from sdp_spark.kernels.groups.validation import Answer, Question
from sdp_spark.kernels.values.dictionaries import Contents, ValueCount
from sdp_spark.kernels.values.fingerprints import TextHash, hash_texts
from sdp_spark.kernels.values.folding import Rules
from sdp_spark.kernels.values.spellings import Spelling
from sdp_spark.model.errors import EngineError, SourceChanged
from sdp_spark.search.protocol import Statistics

T = TypeVar("T")

_SEEDS = 5
_RESCANS = 2


class SparkEngine:
    """Call `close` afterwards: it keeps working data in Spark's cache, or in `scratch`."""

    immediate = False

    def __init__(
        self,
        rows: SparkInput,
        rules: Rules,
        driver_rows: int,
        scratch: str | None = None,
        sizing: Sizing | None = None,
        text_hash: TextHash = hash_texts,
        searches: bool = True,
        keep_values: bool = False,
        keep_blocks: bool = True,
    ) -> None:
        self._rows, self._columns, self._sizing = rows, rows.columns, sizing or Sizing()
        self._most_bucket_rows = self._sizing.most_bucket_rows(self._columns)
        keeps = searches, keep_values, keep_blocks
        self._encoder = Encoder(rows.columns, rows.read, rules, self._sizing, text_hash, *keeps)
        self._storage = open_storage(rows.frame.sparkSession, scratch)
        self._seed, self._counts = 0, list[ValueCount]()
        self.contents: Sequence[Contents] = ()
        self.spellings: Sequence[Spelling] = ()
        self.notes: Mapping[str, int] = {}
        self.sample_limit = driver_rows

    def statistics(self) -> Statistics:
        self._scan_source()
        counts = self._steadily(lambda: self._counts)
        scan, distinct = self._scan, [count.distinct for count in counts]
        self.notes, heaviest = scan.notes, [count.heaviest for count in counts]
        self.contents = list(map(Contents, scan.nulls, heaviest, scan.value_bytes))
        self._planner = Planner(
            scan.rows,
            distinct,
            heaviest,
            scan.block_count,
            scan.largest_block,
            self._sizing.bucket_rows(self._columns),
        )
        return Statistics(scan.rows, distinct, scan.differences)

    def sample(self, rows: int) -> Codes:
        return self._steadily(lambda: draw_sample(self._scan, rows))

    def validate(self, questions: Sequence[Question], cap: int) -> list[Answer]:
        return self._steadily(partial(self._validate, questions, cap))

    def _validate(self, questions: Sequence[Question], cap: int) -> list[Answer]:
        """Questions whose route overflows a bucket are asked again on a finer one."""
        planner, answers = self._planner, dict[int, Answer]()
        plan = self._plan(dict(enumerate(questions)), cap)
        while plan.few_groups or plan.near_keys:
            too_big, too_skewed = dict[int, Question](), dict[int, Question]()
            if plan.few_groups:
                found = few_groups.validate(
                    self._scan, plan.few_groups, cap, self._most_bucket_rows
                )
                for route in _record(found, plan.few_groups, answers):
                    too_big.update(route.questions)
            if plan.near_keys:
                found = self._layouts.validate(plan.near_keys, cap)
                for route in _record(found, plan.near_keys, answers):
                    planner.skewed.add(route.pivot)
                    too_skewed.update(route.questions)
            plan = self._plan(too_skewed, cap)
            plan.few_groups.extend(planner.last_resorts(too_big, cap))
        return [answers[position] for position in range(len(questions))]

    def flow(self) -> SparkFlow:
        known = self._counts, self._seed, self._sizing, self._storage
        return SparkFlow(lambda: self._scan, self._steadily, *known)

    def close(self) -> None:
        self._storage.clear()

    def _plan(self, questions: dict[int, Question], cap: int) -> Plan:
        return self._planner.plan(questions, cap, set(self._layouts.pivots) - self._planner.skewed)

    def _steadily(self, work: Callable[[], T]) -> T:
        """Does the work on a scan whose fingerprints are proved.

        Blocks that Spark computed again may have the same rows, and yet not fit the others. Only a
        new scan can tell that from a change of the source.
        """

        def attempt() -> T:
            self._counts = self._counts or self._prove_fingerprints()
            return work()

        for _ in range(_RESCANS):
            with suppress(SourceChanged), spark_failures():
                return attempt()
            before = self._scan.checksum_of_rows
            self._scan_source()
            if self._scan.checksum_of_rows != before:
                raise SourceChanged
        return attempt()

    def _prove_fingerprints(self) -> list[ValueCount]:
        while True:
            counts, self.spellings = count_columns(self._scan, self._sizing)
            if all(count.one_to_one for count in counts):
                return counts
            if self._seed == _SEEDS - 1:
                column = [count.one_to_one for count in counts].index(False)
                raise EngineError(
                    f"Two values of profiled column number {column + 1} shared a fingerprint under "
                    f"each of {_SEEDS} seeds, so no exact answer is possible. Leave the column out "
                    "with --exclude."
                )
            if self.contents:  # under another seed, no checksum could show the same rows
                raise SourceChanged
            self._seed += 1
            self._scan_source()

    def _scan_source(self) -> None:
        scan = self._try_to_scan(may_bundle=True) or self._try_to_scan(may_bundle=False)
        assert scan is not None  # only a bundle can be garbled
        self._scan, self._counts = scan, []
        distinct_nulls = self._encoder.rules.distinct_nulls and any(scan.nulls)
        self._layouts = Layouts(scan, self._most_bucket_rows, self._storage, distinct_nulls)

    def _try_to_scan(self, may_bundle: bool) -> Scan | None:
        """None if the strings must be read again, unbundled."""
        self.close()
        encode = partial(encode_rows, self._rows, self._encoder, self._seed, may_bundle)
        kept = self._storage.keep(encode(), "scanning the table")
        summary = summarise(kept, self._columns)
        if summary.garbled:
            return None
        if not self._rows.is_atomic:
            again = summarise(encode(), self._columns)
            if again.garbled or again.checksum_of_rows != summary.checksum_of_rows:
                raise SourceChanged(
                    "The source changed while its partitions were read, each in a transaction of "
                    "its own. Read it in one partition, or profile a table that nobody writes to."
                )
        return scan_of(kept, summary, self._sizing, self._storage)


def _record(
    found: PartialAnswers, routes: Sequence[Route], answers: dict[int, Answer]
) -> list[Route]:
    """Add the finished routes' answers to `answers`, and return the routes that overflowed."""
    overflowed = []
    for route in routes:
        if found.overflowed.isdisjoint(route.questions):
            answers.update({at: found.answer(at, route.withheld) for at in route.questions})
        else:
            overflowed.append(route)
    return overflowed
