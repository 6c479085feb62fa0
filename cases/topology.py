"""Which buses are joined to which."""

import cmath
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

from .model import PHASE_TURN, Case, Id, Line, Terminal, Trafo

T = TypeVar("T", bound=Hashable)


def groups(items: Iterable[T], links: Iterable[tuple[T, T]]) -> dict[T, int]:
    """Find the connected groups of a graph.

    Args:
        items: The vertices.
        links: Pairs of vertices that are joined.

    Returns:
        The number of each item's group. Groups are numbered from 0, in order of first appearance.
    """
    neighbours = defaultdict(list)
    for a, b in links:
        neighbours[a].append(b)
        neighbours[b].append(a)
    items = list(items)
    group = {}
    count = 0
    for item in items:
        if item in group:
            continue
        group[item] = count
        to_visit = [item]
        while to_visit:
            for other in neighbours.get(to_visit.pop(), ()):
                if other not in group:
                    group[other] = count
                    to_visit.append(other)
        count += 1
    return {item: group[item] for item in items}


def closed_branches(case: Case) -> list[tuple[Id, Id]]:
    """The two buses of each line and transformer that is closed at both ends."""
    return [branch.ends for branch in (*case.line, *case.trafo) if not branch.open_end]


def fused(case: Case, is_switch: Callable[[Line], bool] = lambda line: line.is_switch) -> dict[Id, int]:
    """The electrical node of each bus: buses joined by closed switches share one."""
    switches = [line.ends for line in case.line if is_switch(line) and not line.open_end]
    return groups(case.vn_kv, switches)


def conductors(case: Case) -> dict[Terminal, int]:
    """The electrical node of each terminal, balanced or three-phase: a closed switch joins the phases that it has."""
    links = []
    for line in case.line:
        if line.is_switch and not line.open_end:
            for phase in case.phase_names:
                if case.phases == 1 or phase in line.phases:
                    links.append(((line.from_bus, phase), (line.to_bus, phase)))
    return groups(case.terminals, links)


def flat_start(case: Case) -> dict[Id, complex]:
    """1 pu at each bus, turned by the shifts of the transformers between it and the reference bus."""
    lines = [line.ends for line in case.line if not line.open_end]
    zone_of = groups(case.vn_kv, lines)  # a zone has no transformer inside it
    crossings = defaultdict(list)
    for trafo in case.trafo:
        if not trafo.open_end:
            shift = _lag(trafo)
            hv_zone = zone_of[trafo.hv_bus]
            lv_zone = zone_of[trafo.lv_bus]
            crossings[hv_zone].append((lv_zone, -shift))
            crossings[lv_zone].append((hv_zone, shift))
    angle = {zone_of[case.reference_bus]: 0.0}
    queue = list(angle)
    for here in queue:
        for there, shift in crossings[here]:
            if there not in angle:
                angle[there] = angle[here] + shift
                queue.append(there)
    return {bus: cmath.rect(1, angle[zone]) for bus, zone in zone_of.items()}


def _lag(trafo: Trafo) -> float:
    """The angle, in radians, by which phase a of the low side lags that of the high side."""
    if not trafo.is_single_phase:
        return math.radians(trafo.windings().shift_degree)
    return _winding_angle(trafo.lv_terminals) - _winding_angle(trafo.hv_terminals)


def _winding_angle(terminals: list[Terminal]) -> float:
    """The angle of the voltage across a single-phase winding, against phase a of its bus."""
    across = PHASE_TURN[terminals[0][1]]
    if len(terminals) == 2:
        across -= PHASE_TURN[terminals[1][1]]
    return cmath.phase(across)
