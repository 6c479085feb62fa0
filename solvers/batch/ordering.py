"""The order in which to eliminate a network's nodes, and where that puts the Jacobian's blocks."""

import heapq
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np


@dataclass(frozen=True, eq=False)
class Ordering:
    """Nodes are renumbered by ``position``. ``later[k]`` lists the nodes still joined to k when its turn comes."""

    position: np.ndarray
    later: list[list[int]]

    @cached_property
    def slots(self) -> dict[tuple[int, int], int]:
        """Where each block (row, column) is kept: the diagonal, then each link's upper and lower block."""
        places = [(k, k) for k in range(len(self.later))]
        for k, others in enumerate(self.later):
            for other in others:
                places += [(k, other), (other, k)]
        return {place: slot for slot, place in enumerate(places)}

    def updated_slots(self) -> list[int]:
        """The blocks that the elimination updates, in the order that it does."""
        slots = []
        for others in self.later:
            for column in others:
                slots += [self.slots[row, column] for row in others]
        return slots


def minimum_degree(size: int, links: Iterable[tuple[int, int]], last: int) -> Ordering:
    """Always take the node with the fewest neighbours. On a radial feeder that is leaf to root, with no fill.

    Ties go to the node that has waited longest, so that successive pivots lie on different laterals and the
    processor can overlap them.
    """
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for a, b in links:
        if a != b:
            neighbours[a].add(b)
            neighbours[b].add(a)
    turn = count()
    position = {}
    queue = sorted((len(neighbours[node]), next(turn), node) for node in range(size))
    while queue:
        degree, _, node = heapq.heappop(queue)
        if node == last or node in position or degree != len(neighbours[node]):
            continue
        position[node] = len(position)
        for other in sorted(neighbours[node]):
            neighbours[other] |= neighbours[node]
            neighbours[other] -= {node, other}
            heapq.heappush(queue, (len(neighbours[other]), next(turn), other))
    position[last] = len(position)
    later = []
    for node in position:
        later.append(sorted(position[other] for other in neighbours[node]))
    return Ordering(np.array([position[node] for node in range(size)], dtype=np.int64), later)
