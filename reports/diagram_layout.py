"""Places the buses of a network on a grid, as feeders are usually drawn.

The longest path from the reference bus runs from left to right. Each lateral drops from its bus to the first free row
and runs to the right too, so no two branches of a radial network cross. Branches that close a loop get no say.
"""

from collections import defaultdict, deque
from dataclasses import dataclass

from .schema import BranchRecord, Id, NetworkRecord


@dataclass(frozen=True)
class Place:
    column: int
    row: int
    parent: Id | None  # the bus before it, on the way from the reference bus


def place_buses(network: NetworkRecord) -> dict[Id, Place]:
    """The place of each bus. No two buses share one."""
    children = _spanning_tree(network)
    _put_longest_first(children)

    places: dict[Id, Place] = {}
    first_free_row: dict[int, int] = defaultdict(int)  # by column
    laterals: list[tuple[Id | None, Id]] = [(None, network["reference_bus"])]
    while laterals:
        parent, first = laterals.pop()  # the last one added is the furthest right, and must be placed first
        path = _longest_path(first, children)
        start = 0
        if parent is not None:
            start = places[parent].column + 1
        columns = range(start - 1, start + len(path))  # with that of the drop from the parent
        row = max(first_free_row[column] for column in columns)
        for column in columns:
            first_free_row[column] = row + 1
        for column, bus in enumerate(path, start):
            places[bus] = Place(column, row, parent)
            laterals += [(bus, child) for child in children[bus][1:]]
            parent = bus
    return places


def _spanning_tree(network: NetworkRecord) -> dict[Id, list[Id]]:
    """The children of each bus, in breadth-first order from the reference bus."""
    neighbours = defaultdict(list)
    for branch in _without_loops(network["branches"]):
        neighbours[branch["from_bus"]].append(branch["to_bus"])
        neighbours[branch["to_bus"]].append(branch["from_bus"])
    children: dict[Id, list[Id]] = {network["reference_bus"]: []}
    waiting = deque(children)
    while waiting:
        bus = waiting.popleft()
        for neighbour in neighbours[bus]:
            if neighbour not in children:
                children[neighbour] = []
                children[bus].append(neighbour)
                waiting.append(neighbour)
    return children


def _without_loops(branches: list[BranchRecord]) -> list[BranchRecord]:
    """The closed branches, less each that closes a loop with those before it. Files list their ties last."""
    kept = []
    island_of: dict[Id, set[Id]] = {}
    for branch in branches:
        one = island_of.setdefault(branch["from_bus"], {branch["from_bus"]})
        other = island_of.setdefault(branch["to_bus"], {branch["to_bus"]})
        if branch["is_open"] or one is other:
            continue
        kept.append(branch)
        smaller, larger = sorted((one, other), key=len)
        larger |= smaller
        for bus in smaller:
            island_of[bus] = larger
    return kept


def _put_longest_first(children: dict[Id, list[Id]]) -> None:
    length: dict[Id, int] = {}
    for bus in reversed(children):
        children[bus].sort(key=lambda child: -length[child])
        length[bus] = 1 + max((length[child] for child in children[bus]), default=0)


def _longest_path(first: Id, children: dict[Id, list[Id]]) -> list[Id]:
    path = [first]
    while children[path[-1]]:
        path.append(children[path[-1]][0])
    return path
