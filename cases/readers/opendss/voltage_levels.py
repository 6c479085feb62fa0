"""The nominal voltage of each bus. OpenDSS needs none, so a file's voltage bases may be absent or wrong."""

import math
from collections import defaultdict

from ...topology import groups
from .elements import Element, rounded
from .engine import Engine
from .transformers import windings_of

BASE_MISMATCH = 0.15  # a base further than this from the rating of what feeds the bus is that of another level


def nominal_voltages(engine: Engine, elements: list[Element]) -> dict[str, float]:
    """The line-to-line kV of each bus: the file's own base where it is plausible, else the rating that feeds it.

    Buses that lines join get one voltage.
    """
    buses = {}  # as an ordered set
    lines = []
    for element in elements:
        for terminal in element.terminals:
            buses[terminal.bus] = None
        if element.is_series and element.kind != "transformer":
            lines.append((element.terminals[0].bus, element.terminals[1].bus))
    zone = groups(buses, lines)
    bases = defaultdict(list)
    for bus in buses:
        bases[zone[bus]].append(file_base_kv(engine, bus))

    def level(bus: str, rated_kv: float) -> float:
        for base in bases[zone[bus]]:
            if abs(base - rated_kv) < BASE_MISMATCH * rated_kv:
                return base
        return rounded(rated_kv)

    kv_of_zone = {}
    for source in (element for element in elements if element.kind == "vsource"):
        engine.Vsources.Name(source.name)
        rated_kv = engine.Vsources.BasekV()
        if source.phases == 1:
            rated_kv *= math.sqrt(3)
        kv_of_zone.setdefault(zone[source.bus], level(source.bus, rated_kv))

    transformers_at = defaultdict(list)
    for element in elements:
        if element.kind == "transformer":
            windings = windings_of(engine, element)
            for winding in windings:
                transformers_at[zone[winding.bus]].append((winding, windings))
    reached = list(kv_of_zone)
    for here in reached:
        for near, windings in transformers_at[here]:
            for far in windings:
                if zone[far.bus] in kv_of_zone:
                    continue
                is_regulator = far.system_kv == near.system_kv
                kv_of_zone[zone[far.bus]] = kv_of_zone[here] if is_regulator else level(far.bus, far.system_kv)
                reached.append(zone[far.bus])

    # What no source feeds may still be fed by the user's units.
    for here, pairs in transformers_at.items():
        for winding, _ in pairs:
            kv_of_zone.setdefault(here, level(winding.bus, winding.system_kv))
    default_kv = next(iter(kv_of_zone.values()), 1.0)
    return {bus: kv_of_zone.get(zone[bus], default_kv) for bus in buses}


def file_base_kv(engine: Engine, bus: str) -> float:
    """The line-to-line voltage base that the file gives a bus, or 0."""
    engine.Circuit.SetActiveBus(bus)
    return rounded(engine.Bus.kVBase() * math.sqrt(3))
