"""Which parts of a three-phase network have an earth.

A part is a set of buses whose zero-sequence voltages rise and fall together: they are joined by lines, or by
transformers that are earthed on both sides. If nothing earths it, all its voltages can rise together with no effect
on any load, so only its line-to-line voltages mean anything.
"""

import cmath
import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from .errors import listing
from .model import Case, Device, Id, Load, Sgen, Trafo
from .topology import groups
from .vector_groups import connections

STRAY_SHARE = 1e-4  # a wye shunt below this share of the load is stray admittance, like line charging, and no earth


@dataclass(frozen=True)
class UnearthedPart:
    """Buses with no earth.

    Attributes:
        rise: For each bus, the pu by which its voltages rise when those of the first bus rise by 1 pu. It is 1
            except beyond a YNyn transformer. The first bus has the most phases, and is the earliest such in the case.
    """

    rise: dict[Id, complex]

    @property
    def buses(self) -> list[Id]:
        return list(self.rise)


def unearthed_parts(case: Case) -> list[UnearthedPart]:
    """The parts of a case that nothing earths. A balanced case has none."""
    parts = []
    for buses in _parts_with_no_earth(case):
        rise = _rise(case, buses)
        if rise is not None:
            parts.append(UnearthedPart(rise))
    return parts


def unearthed_buses(case: Case) -> frozenset[Id]:
    """The buses at which only line-to-line voltages are certified and compared."""
    buses = set()
    for part in unearthed_parts(case):
        buses.update(part.buses)
    return frozenset(buses)


def earthing_note(case: Case) -> str:
    """The sentence that tells a user which buses have no earth, or "" if all have one."""
    unearthed = unearthed_buses(case)
    if not unearthed:
        return ""
    note = (
        f"Nothing earths bus {listing(bus for bus in case.vn_kv if bus in unearthed)}, so the zero sequence is "
        "undefined there: line-to-line voltages are certified and compared, which takes both magnitudes and angles, "
        "and any zero sequence passes."
    )
    phase_count = Counter(bus for bus, _ in case.terminals)
    single = [bus for bus in case.vn_kv if bus in unearthed and phase_count[bus] == 1]
    if single:
        note += f" Bus {listing(single)} has only one phase, so no voltage is checked there."
    return note


def earthing_faults(case: Case) -> Iterator[str]:
    """A message for each part whose only paths to earth cannot set its zero sequence."""
    for buses in _parts_with_no_earth(case):
        needing = [f"{table} {device.id}" for table, device in _wye_devices(case) if device.bus in buses]
        for trafo in case.trafo:
            if trafo.is_single_phase and trafo.hv_bus in buses and _passes_zero_sequence(trafo):
                needing.append(f"trafo {trafo.id}")
        if needing:
            yield (
                f"nothing earths bus {listing(buses)}, so there is no return path for {listing(needing)}, connected "
                "from phase to earth. Connect them between phases (connection = 'delta'), or earth that part with a "
                "wye unit or an earthed winding (Dyn, YNd)"
            )


def _parts_with_no_earth(case: Case) -> list[dict[Id, None]]:
    """Each as an ordered set of buses."""
    if case.phases == 1:
        return []
    if not case.trafo and any(unit.connection == "wye" for unit in case.dg):
        return []
    links = [line.ends for line in case.line]
    links += [trafo.ends for trafo in case.trafo if _passes_zero_sequence(trafo)]
    part_of = groups(case.vn_kv, links)
    earthed = {part_of.get(unit.bus) for unit in case.dg if unit.connection == "wye"}
    for trafo in case.trafo:
        earthed.update(part_of.get(bus) for bus in _earthed_by(trafo))
    # Wye loads earth a part if their current follows the voltage, and can return through another phase.
    earthed_phases = defaultdict(set)
    for _, device in _wye_devices(case):
        if _follows_voltage(device):
            earthed_phases[part_of.get(device.bus)].update(device.phases)
    earthed.update(part for part, phases in earthed_phases.items() if len(phases) > 1)
    parts = defaultdict(dict)
    for bus, part in part_of.items():
        if part not in earthed:
            parts[part][bus] = None
    return list(parts.values())


def _wye_devices(case: Case) -> Iterator[tuple[str, Device]]:
    """Each device that draws more than a stray current from phase to earth, with its table."""
    for table in ("load", "impedance_load", "sgen", "shunt"):
        least_mva = 0
        if table == "shunt":
            least_mva = STRAY_SHARE * case.total_load_mva
        for device in getattr(case, table):
            draws = table == "impedance_load" or math.hypot(device.p_mw, device.q_mvar) > least_mva
            if draws and device.connection == "wye":
                yield table, device


def _follows_voltage(device: Device) -> bool:
    if not isinstance(device, Load):
        return not isinstance(device, Sgen)
    p_follows = device.p_mw and (device.alpha or device.const_z_p_percent or device.const_i_p_percent)
    q_follows = device.q_mvar and (device.beta or device.const_z_q_percent or device.const_i_q_percent)
    return bool(p_follows or q_follows)


def sides_of(trafo: Trafo) -> tuple[str, str]:
    """The connections of the high and the low side. A single-phase winding counts as one leg of a yn or a d."""
    if trafo.is_single_phase:
        by_terminal_count = {1: "yn", 2: "d", 3: "d"}  # three is an error that has been reported
        return by_terminal_count[len(trafo.hv_terminals)], by_terminal_count[len(trafo.lv_terminals)]
    return connections(trafo.vector_group or "YNyn")  # a missing group has been reported, and should cause no more


def _passes_zero_sequence(trafo: Trafo) -> bool:
    return sides_of(trafo) == ("yn", "yn")


def _earthed_by(trafo: Trafo) -> Iterator[Id]:
    """An earthed star is an earth if a delta, or the core, balances its zero-sequence current. A zigzag always is."""
    hv, lv = sides_of(trafo)
    has_core_path = trafo.mag0_percent is not None
    if hv == "yn" and (lv == "d" or has_core_path):
        yield trafo.hv_bus
    if lv == "zn" or (lv == "yn" and (hv == "d" or has_core_path)):
        yield trafo.lv_bus


def _rise(case: Case, buses: dict[Id, None]) -> dict[Id, complex] | None:
    """``UnearthedPart.rise``; or None if transformers of unequal ratio form a loop, which holds the zero sequence."""
    neighbours = defaultdict(list)
    for branch in (*case.line, *case.trafo):
        one, other = branch.ends
        if one not in buses or other not in buses:
            continue
        ratio = 1
        if isinstance(branch, Trafo):
            if not _passes_zero_sequence(branch):
                continue
            ratio = _zero_sequence_ratio(case, branch)
        neighbours[one].append((other, 1 / ratio))
        neighbours[other].append((one, ratio))

    phase_count = Counter(bus for bus, _ in case.terminals)
    first = max(buses, key=phase_count.__getitem__)
    rise: dict[Id, complex] = {first: 1}
    queue = [first]
    for here in queue:
        for there, factor in neighbours[here]:
            if there not in rise:
                rise[there] = rise[here] * factor
                queue.append(there)
            elif not cmath.isclose(rise[there], rise[here] * factor):
                return None
    return rise


def _zero_sequence_ratio(case: Case, trafo: Trafo) -> complex:
    """High over low side, in pu of their buses."""
    windings = trafo.windings()
    hv_pu = windings.hv_kv / case.vn_kv[trafo.hv_bus]
    lv_pu = windings.lv_kv / case.vn_kv[trafo.lv_bus]
    return cmath.rect(hv_pu / lv_pu, math.radians(trafo.zero_sequence().shift_degree))
