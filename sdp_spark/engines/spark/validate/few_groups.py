"""Validation of candidates with few groups: reduce each block to witnesses, and merge those.

A block checks each candidate on its own rows and sends one row of each group. The witnesses of all
blocks have every group of the table, and show every violation that no single block shows.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from sdp_spark.engines.spark.load.scan import Scan
from sdp_spark.engines.spark.validate.partial_answers import PartialAnswers
from sdp_spark.engines.spark.validate.routes import Route
from sdp_spark.kernels.arrays.grouping import Ints
from sdp_spark.kernels.arrays.lanes import Hashed, Lane
from sdp_spark.kernels.arrays.wire import Arrays, Buckets, Keyed, lane_of
from sdp_spark.kernels.groups.blocks import Block, merge, merge_within
from sdp_spark.kernels.groups.partitions import CACHE_BYTES, Partitions
from sdp_spark.kernels.groups.slots import count_to_cap
from sdp_spark.kernels.groups.validation import Answer, Question, answer_all

_ANSWERS = -1


def validate(
    scan: Scan, routes: Sequence[Route], cap: int, most_bucket_rows: int
) -> PartialAnswers:
    lanes = {at: Lane.of_rows(r.buckets, partial(_join, r)) for at, r in enumerate(routes)}
    lanes[_ANSWERS], shuffler = PartialAnswers.lane(), scan.shuffler
    tasks = shuffler.tasks_for(sum(route.buckets for route in routes))
    sources = [(scan.blocks, partial(_reduce_task, routes, cap))]
    merge_task = partial(_merge_task, routes, cap, most_bucket_rows)
    merged = shuffler.shuffle(sources, scan.checksum, lanes, merge_task, tasks)
    found = shuffler.gather(merged, tasks, lanes[_ANSWERS], "validating candidates with few groups")
    return PartialAnswers().absorb(found)


def _reduce_task(
    routes: Sequence[Route], cap: int, blocks: Iterable[Keyed]
) -> Iterator[tuple[int, Hashed]]:
    answers = PartialAnswers()
    for _, arrays in blocks:
        block = Block.from_arrays(arrays)
        partitions = Partitions(block.codes, CACHE_BYTES)
        for number, route in enumerate(routes):
            rows = _witnesses(partitions, route.questions, cap, answers)
            yield number, block.hashed(rows, route.pivot, route.withheld)
    yield _ANSWERS, Hashed.whole(answers.to_arrays())


def _join(route: Route, pieces: Sequence[Arrays]) -> Hashed:
    """Of rows that agree on both sides of a question, one tells the bucket as much as all."""
    block = merge(pieces)
    partitions, rows = Partitions(block.codes, CACHE_BYTES), block.codes.rows
    needed = np.zeros(rows, np.bool_)
    for sides in sorted({q.lhs | q.rhs for q in route.questions.values()}, key=partitions.order):
        needed |= partitions.of(sides, rows).witnesses(rows)
    return block.hashed(np.flatnonzero(needed), route.pivot, route.withheld)


def _witnesses(
    partitions: Partitions, questions: Mapping[int, Question], cap: int, answers: PartialAnswers
) -> Ints:
    """The rows to send. A question that is past the cap in this block alone needs none."""
    block = partitions.table
    for position, question in answers.within_cap(questions, cap).items():
        if cap < min(question.expected_groups, block.rows // 2):
            at_least = count_to_cap(block, question.lhs, cap, block.rows).at_least
            answers.add_block(position, question, Answer(at_least))
    needed = np.zeros(block.rows, np.bool_)
    questions = answers.within_cap(questions, cap)
    for position, found, partition in answer_all(partitions, questions, cap):
        answers.add_block(position, questions[position], found)
        if found.groups <= cap:
            needed |= partition.witnesses(block.rows)
    return np.flatnonzero(needed)


def _merge_task(
    routes: Sequence[Route], cap: int, most_rows: int, witnesses: Buckets
) -> Iterator[Keyed]:
    answers = PartialAnswers()
    for key, run in witnesses:
        if lane_of(key) == _ANSWERS:
            answers.absorb(run)
            continue
        route = routes[lane_of(key)]
        if bucket := merge_within(run, most_rows if route.may_overflow else math.inf):
            answers.validate_bucket(route, bucket.codes, cap)
        else:
            answers.overflowed.update(route.questions)
    yield _ANSWERS, answers.to_arrays()
