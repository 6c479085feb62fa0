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
        return dict(zip(places, count()))

    def updated_slots(self) -> list[int]:
        """The blocks that the elimination updates, in the order that it does."""
        slots = []
        for others in self.later:
            for column in others:
                for row in others:
                    slots.append(self.slots[row, column])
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
    queue = []
    for node in range(size):
        heapq.heappush(queue, (len(neighbours[node]), next(turn), node))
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
    positions = np.empty(size, dtype=np.int64)
    for node, place in position.items():
        later.append(sorted(position[other] for other in neighbours[node]))
        positions[node] = place
    return Ordering(positions, later)
