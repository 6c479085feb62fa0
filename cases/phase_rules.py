"""The further rules that make a three-phase case well posed."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, pairwise, product

import numpy as np

from .earthing import earthing_faults, sides_of
from .errors import listing
from .model import ZERO_SEQUENCE_COLUMNS, Case, Id, Line, Terminal, Trafo, stated
from .topology import conductors, groups
from .vector_groups import VECTOR_GROUPS
from .voltage_conventions import PHASE_RMS

EARTH: Terminal = ("", "earth")
ROUNDING = 1e-9  # numbers that differ by less than this share are the same
FURTHEST_SINGLE_PHASE_RATING = 1.5  # below √3, so that a line voltage given for a phase voltage is caught
THREE_PHASE_COLUMNS = ("vector_group", "shift_degree", "tap_step_degree", *ZERO_SEQUENCE_COLUMNS)


def phase_line_faults(line: Line) -> Iterator[str]:
    """What is wrong with one line of a three-phase case. Each message follows the name of the row."""
    if line.open_end or line.g_us:
        yield ": in a three-phase case a line takes neither open_end nor g_us"
        return
    size = len(line.phases)
    for column in ("r_matrix_ohm", "x_matrix_ohm", "c_matrix_nf"):
        matrix = getattr(line, column)
        if matrix is None:
            continue
        if len(matrix) != size or any(len(cells) != size for cells in matrix):
            yield f", column {column}: phases '{line.phases}' need a {size} by {size} matrix"
            return
        if not np.allclose(matrix, np.transpose(matrix), rtol=ROUNDING, atol=0):
            yield f", column {column}: the matrix must be symmetric"
    r_ohm, x_ohm, _ = line.phase_matrices()
    if line.is_switch:
        if r_ohm.any() or x_ohm.any():
            yield ": with r_ohm = x_ohm = 0 it is a closed switch, so r0_ohm and x0_ohm must be 0 too"
    elif np.linalg.matrix_rank(r_ohm + 1j * x_ohm) < size:
        yield ": its phase impedance matrix is singular"
    elif np.linalg.eigvalsh(r_ohm).min() < -ROUNDING * abs(r_ohm).max():
        yield ": its resistance matrix is not positive semi-definite, so the line would generate power"


def phase_trafo_faults(case: Case, trafo: Trafo) -> Iterator[str]:
    """What is wrong with one transformer of a three-phase case. Each message follows the name of the row."""
    if trafo.open_end:
        yield ": in a three-phase case a transformer takes no open_end"
    if trafo.is_single_phase:
        yield from _single_phase_faults(case, trafo)
        return
    if trafo.vector_group is None:
        yield f", column vector_group: a three-phase case needs it; choose from {', '.join(VECTOR_GROUPS)}"
    if trafo.lv_phases not in (None, trafo.phases):
        yield ", column lv_phases: it is for single-phase transformers; use the clock number of the vector group"
    zero = trafo.zero_sequence()
    is_given = trafo.vk0_percent is not None or trafo.vkr0_percent is not None
    if is_given and (not zero.vk_percent or zero.vkr_percent > abs(zero.vk_percent)):
        yield ", column vk0_percent: it must not be zero or smaller than vkr0_percent, which defaults to vkr_percent"


def _single_phase_faults(case: Case, trafo: Trafo) -> Iterator[str]:
    for column in stated(trafo):
        if column in THREE_PHASE_COLUMNS:
            yield f", column {column}: it does not apply to a single-phase transformer (phases '{trafo.phases}')"
    if trafo.tap_changer_type == "Ideal":
        yield ", column tap_changer_type: the tap of a single-phase transformer changes its ratio, and no angle"
    if len(trafo.lv_terminals) == 3:
        yield ", column lv_phases: a single-phase winding lies across one phase and earth, or across two phases"
        return
    yield from _winding_faults(case, "vn_hv_kv", trafo.vn_hv_kv, trafo.hv_terminals)
    yield from _winding_faults(case, "vn_lv_kv", trafo.vn_lv_kv, trafo.lv_terminals)


def _winding_faults(case: Case, column: str, rated_kv: float, terminals: list[Terminal]) -> Iterator[str]:
    bus, _ = terminals[0]
    if bus not in case.vn_kv:
        return
    if len(terminals) == 1:
        across = "from phase to earth"
        nominal_kv = case.vn_kv[bus] * PHASE_RMS
    else:
        across = "between phases"
        nominal_kv = case.vn_kv[bus]
    if not 1 / FURTHEST_SINGLE_PHASE_RATING < rated_kv / nominal_kv < FURTHEST_SINGLE_PHASE_RATING:
        yield (
            f", column {column}: a single-phase winding is rated by the voltage across it, "
            f"and bus {bus!r} has {nominal_kv:.4g} kV {across}, not {rated_kv:g}"
        )


def phase_network_faults(case: Case, stranded_buses: set[Id]) -> Iterator[str]:
    """What is wrong with a three-phase case as a whole. ``stranded_buses`` have been reported already."""
    if case.q_droop_voltage == "shared":
        yield "the shared voltage model is not defined for a three-phase case"
    if any((case.reference_bus, phase) not in case.terminals for phase in "abc"):
        yield f"reference bus {case.reference_bus!r} must have all three phases"
        return
    lost = [f"{bus}.{phase}" for bus, phase in _unfed_terminals(case) if bus not in stranded_buses]
    if lost:
        yield f"stranded phase {listing(lost)}: no conductor of that phase leads to the reference bus"
    yield from _absent_phases(case)
    yield from _partly_joined_units(case)
    if not (lost or stranded_buses):
        yield from _floating_windings(case)
        yield from earthing_faults(case)


def _wires(case: Case) -> list[tuple[Terminal, Terminal]]:
    """The two ends of each conductor of each line."""
    wires = []
    for line in case.line:
        for phase in line.phases:
            wires.append(((line.from_bus, phase), (line.to_bus, phase)))
    return wires


def _unfed_terminals(case: Case) -> list[Terminal]:
    """Those that the reference bus does not reach. A transformer feeds one side when all of its other side is fed."""
    wire = groups(case.terminals, _wires(case))
    sides = []
    for trafo in case.trafo:
        hv_wires = set(map(wire.get, trafo.hv_terminals))
        lv_wires = set(map(wire.get, trafo.lv_terminals))
        sides += [(hv_wires, lv_wires), (lv_wires, hv_wires)]

    fed: set[int | None] = {wire[case.reference_bus, phase] for phase in "abc"}
    count_before = 0
    while len(fed) > count_before:
        count_before = len(fed)
        for one_side, other_side in sides:
            if one_side <= fed:
                fed |= other_side
    return [terminal for terminal in case.terminals if wire[terminal] not in fed]


def _floating_windings(case: Case) -> Iterator[str]:
    """Single-phase windings can leave a bus with two circuits, and nothing to set the voltage between them."""
    if not any(trafo.is_single_phase for trafo in case.trafo):
        return
    links = _wires(case)
    for unit in case.dg:
        links += pairwise(product([unit.bus], "abc"))
        if unit.connection == "wye":
            links.append(((unit.bus, "a"), EARTH))
    for trafo in case.trafo:
        for terminals, side in zip((trafo.hv_terminals, trafo.lv_terminals), sides_of(trafo), strict=True):
            links += pairwise(terminals)
            if side in ("yn", "zn"):
                links.append((terminals[0], EARTH))
    circuit = groups(case.terminals, links)
    circuits_at = defaultdict(set)
    for bus, phase in case.terminals:
        circuits_at[bus].add(circuit[bus, phase])
    divided = [bus for bus, circuits in circuits_at.items() if len(circuits) > 1]
    if divided:
        yield (
            f"a single-phase winding floats against the other phases of bus {listing(divided)}, so nothing sets the "
            "voltage between them; give that winding a bus of its own"
        )


def _absent_phases(case: Case) -> Iterator[str]:
    present = set(case.terminals)

    def absent(bus: Id | None, phases: str) -> str:
        if bus not in case.vn_kv:
            return ""
        return listing(phase for phase in phases if (bus, phase) not in present)

    for table in ("load", "impedance_load", "sgen", "shunt", "dg"):
        for row in getattr(case, table):
            phases = absent(row.bus, getattr(row, "phases", "abc"))
            if phases:
                yield f"{table} {row.id} needs phase {phases}, which no line brings to bus {row.bus!r}"
    for unit in case.dg:
        phases = absent(unit.sense_bus, "abc")
        if phases:
            yield f"dg {unit.id} reads all three phases of sense_bus {unit.sense_bus!r}, which lacks phase {phases}"


def _partly_joined_units(case: Case) -> Iterator[str]:
    """A unit holds or reads the three phases of a bus together, so two such buses share all or none."""
    node = conductors(case)
    buses = []
    for unit in case.dg:
        if not unit.is_coupled:
            buses.append(unit.bus)
        if unit.sense_bus is not None:
            buses.append(unit.sense_bus)
    nodes_of = {}
    for bus in buses:
        nodes_of[bus] = {node[bus, phase] for phase in "abc" if (bus, phase) in node}
    for one, other in combinations(nodes_of, 2):
        if nodes_of[one] != nodes_of[other] and nodes_of[one] & nodes_of[other]:
            yield (
                f"closed switches join only some phases of buses {one!r} and {other!r}, each of which has a unit "
                "or is read by one; give those switches a small impedance"
            )
