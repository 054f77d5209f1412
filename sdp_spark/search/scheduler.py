"""The global best-first scheduler: the nodes with the fewest groups go next, from any tree.

Once too many nodes wait, the walk goes depth first, which bounds its memory.
"""

import math

import numpy as np

from sdp_spark.kernels.arrays.grouping import Ints
from sdp_spark.kernels.arrays.words import sizes
from sdp_spark.search.nodes import Nodes

_MOST_WORDS = 1 << 17
"""Past so many nodes, on a narrow table, the latest go next. Depth first keeps memory bounded."""


class Scheduler:
    """Holds the nodes that wait for their turn. Without `best_first` it is a stack."""

    def __init__(self, best_first: bool) -> None:
        self._room = _MOST_WORDS if best_first else 0
        self._queue: list[Nodes] = []
        self._stack: list[Nodes] = []

    def __bool__(self) -> bool:
        return bool(self._queue or self._stack)

    @property
    def chunks(self) -> list[Nodes]:
        return [*self._queue, *self._stack]

    @property
    def front(self) -> float:
        """After `pop`, the estimate of the node that is next in the queue."""
        return float(self._queue[0].estimate[0]) if self._queue and not self._stack else math.inf

    def push(self, nodes: Nodes) -> None:
        if len(nodes):
            has_room = sum(chunk.lhs.size for chunk in self._queue) < self._room
            (self._queue if has_room and not self._stack else self._stack).append(nodes)

    def pop(self, children: int) -> Nodes:
        """The next nodes: as many as have about so many children, and at least one."""
        if not self._stack:
            nodes, self._queue = Nodes.joined(self._queue), []
            return _first(nodes, np.argsort(nodes.estimate, kind="stable"), children, self._queue)
        taken = []
        while self._stack and children > 0:
            nodes = self._stack.pop()
            taken.append(_first(nodes, np.arange(len(nodes)), children, self._stack))
            children -= int(sizes(taken[-1].branches).sum())
        return Nodes.joined(taken)


def _first(nodes: Nodes, order: Ints, children: int, rest: list[Nodes]) -> Nodes:
    totals = np.cumsum(sizes(nodes.branches.take(order[:children], axis=1)))
    enough = min(int(np.searchsorted(totals, children)) + 1, children)
    if enough < len(nodes):
        rest.append(nodes.take(order[enough:]))
    return nodes.take(order[:enough])
