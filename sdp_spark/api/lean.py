"""Lean runs: search a prefix, and read whole only the columns that its candidates have.

The prefix has every column and one row in four, from eight places in local files or from the start
of a DataFrame. The usual search runs on `engines.narrow`, and `parts` reads what each batch lacks,
by family. A candidate that is likely to be past the cap is first tried on a longer prefix of its
own columns.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from sdp_spark.api.loading import Loaded, Wanted
from sdp_spark.api.parts import TableInParts, may_condense
from sdp_spark.engines.narrow import NarrowEngine
from sdp_spark.kernels.arrays.bitsets import ColumnSet
from sdp_spark.kernels.groups.validation import Answer, Question
from sdp_spark.model.options import Options
from sdp_spark.search.protocol import Engine, Statistics
from sdp_spark.search.sample import first_remote_rows
from sdp_spark.sources.arrow import ArrowSource
from sdp_spark.sources.prefix import THINNING

_FIRST_ROWS = 1 << 18
_LARGE_BYTES = 1 << 30
"""In process. Below this, the jobs that a cache saves take longer than it does."""

Trial = Callable[[Engine, Statistics], object]


@contextmanager
def load_by_need(
    wanted: Wanted, options: Options, trial: Trial, checked: Sequence[ColumnSet]
) -> Iterator[Loaded]:
    """The `trial` search shows which columns to read first, beside those to be `checked`.

    Columnar files are quicker to read again than Spark's cache is. So on those a full run is a lean
    one too, and then counts the other columns' values.
    """
    source, obstacle = wanted.source, _obstacle(wanted) if options.lean else None
    is_plain = options.strategy == "auto" and not options.max_error and options.k is not None
    is_large = source.is_columnar and source.bytes_in_process > _LARGE_BYTES
    with ExitStack() as cleanup:
        table = TableInParts(wanted, cleanup, only_condensed=not options.lean)
        if obstacle:
            yield replace(table.read_whole(), warnings=[f"--lean had no effect: {obstacle}"])
        elif options.lean or (is_plain and is_large and may_condense(wanted)):
            yield _start(table, wanted, trial, checked, options.lean)
        else:
            yield table.read_whole()


def _obstacle(wanted: Wanted) -> str | None:
    if wanted.driver_rows < 2:
        return "it needs some rows on the driver. Raise --driver-rows."
    if not isinstance(wanted.source, ArrowSource) and wanted.source.state() is None:
        return (
            "two reads of this source cannot be shown to see the same rows, so every column was "
            "read at once. Files, and Delta and Iceberg tables, can be read twice."
        )
    return None


def _start(
    table: TableInParts, wanted: Wanted, trial: Trial, checked: Sequence[ColumnSet], is_lean: bool
) -> Loaded:
    origin = wanted.source.origin
    if not table.read_prefix(min(_FIRST_ROWS, wanted.driver_rows * 3 // 4 + 1)):
        return table.read_whole()
    questions = _first_questions(table, wanted, trial)
    # Only the whole of a column can show that it is constant.
    constants = [1 << at for at, values in enumerate(table.seen.distinct) if values < 2]
    sets = [*(q.lhs | q.rhs for q in questions), *constants, *checked]
    table.serving(sets or [1])  # one column at least, to count the rows
    if table.whole:
        return table.whole
    if wanted.source.origin is not origin:  # it found a better way to read, so the prefix is void
        return table.read_whole()
    loaded = table.so_far()
    if not is_lean:
        # A refuted candidate is likely to call for all columns, and so for their statistics again.
        if any(a.differences for a in loaded.engine.validate(questions, loaded.statistics.rows)):
            return table.read_whole()
        table.count_the_rest()
    table.longer_prefix(first_remote_rows(loaded.statistics.rows))
    return table.so_far()


class _Asked(Exception):
    def __init__(self, questions: Sequence[Question]) -> None:
        self.questions = questions


class _Unread(NarrowEngine):
    def validate(self, questions: Sequence[Question], cap: int) -> list[Answer]:
        raise _Asked(questions)


def _first_questions(table: TableInParts, wanted: Wanted, trial: Trial) -> Sequence[Question]:
    """The table's rows are not counted yet, so this guesses."""
    guess = replace(table.seen, rows=2 * THINNING * table.seen.rows)
    try:
        trial(_Unread(guess, lambda _: table.prefix, wanted.driver_rows, lambda _: ()), guess)
    except _Asked as asked:
        return asked.questions
    return ()
