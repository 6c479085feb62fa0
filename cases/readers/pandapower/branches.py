"""pandapower's buses, switches, lines and impedances, each with the meaning that ``runpp`` gives it."""

import math

from .builder import Builder
from .element import Element, ElementFault

_SWITCHED_TABLES = {"l": "line", "t": "trafo"}  # by a switch's column "et"
_SIDES = {"line": ("from", "to"), "trafo": ("hv", "lv")}
SWITCH_R_OVER_X = 2  # how runpp splits the z_ohm of a switch
_NO_RATING_KA = 1e9  # files give a current this large, or 0, for a line that has no rating


def add_bus(builder: Builder, bus: Element) -> None:
    builder.vn_kv[bus.index] = 1.0  # known even if its row is bad, so that the fault is told once
    builder.vn_kv[bus.index] = bus.positive("vn_kv")
    if not bus.flag("in_service"):
        builder.buses_out_of_service.add(bus.index)
    builder.add("bus", bus, vn_kv=builder.vn_kv[bus.index], in_service=builder.are_in_service(bus.index))


def add_switch(builder: Builder, switch: Element) -> None:
    kind = str(switch.cells.get("et"))
    is_closed = switch.flag("closed")
    switch.refuse_if(kind not in ("b", "t3", *_SWITCHED_TABLES), f"a switch of type '{kind}'")
    if not is_closed:
        builder.remark("Open: {}.", switch.name)
        if kind in _SWITCHED_TABLES:
            _open_branch_end(builder, switch, _SWITCHED_TABLES[kind])
    elif kind == "b" and switch.id("bus") != switch.id("element"):
        _join_buses(builder, switch)


def _open_branch_end(builder: Builder, switch: Element, table: str) -> None:
    index = switch.id("element")
    bus = builder.bus(switch)
    branch = builder.branch_cells.get((table, str(index)), {})
    sides = {side for side in _SIDES[table] if branch.get(f"{side}_bus") == bus}
    if not sides:
        raise ElementFault(f"there is no {table} {index} with an end at bus {bus}")
    builder.open_sides[table, index] |= sides


def _join_buses(builder: Builder, switch: Element) -> None:
    x_ohm = switch.not_negative("z_ohm", 0.0) / math.sqrt(1 + SWITCH_R_OVER_X**2)
    from_bus = builder.bus(switch)
    to_bus = builder.bus(switch, "element")
    builder.add("line", switch, from_bus=from_bus, to_bus=to_bus, r_ohm=SWITCH_R_OVER_X * x_ohm, x_ohm=x_ohm)
    if x_ohm == 0 and builder.are_in_service(from_bus, to_bus):
        builder.fused_buses.append((from_bus, to_bus))


def add_line(builder: Builder, line: Element) -> None:
    length_km = line.not_negative("length_km")
    parallel = line.positive("parallel")
    series_km = length_km / parallel
    shunt_km = length_km * parallel
    lengths_km = {"r_ohm": series_km, "x_ohm": series_km, "c_nf": shunt_km}
    if builder.is_three_phase:
        line.refuse_if(line.number("g0_us_per_km", 0.0), "a zero-sequence conductance")
        lengths_km |= {"r0_ohm": series_km, "x0_ohm": series_km, "c0_nf": shunt_km}
    cells = {}
    for column, km in lengths_km.items():
        read = line.number if column.startswith("x") else line.not_negative  # a series capacitor has a negative X
        cells[column] = read(f"{column}_per_km") * km
    max_i_ka = line.limit("max_i_ka")
    if 0 < max_i_ka < _NO_RATING_KA:
        cells["max_i_ka"] = max_i_ka * line.positive("df", 1.0) * parallel
    ends = builder.ends(line, "from", "to")
    builder.add("line", line, **ends, **cells, g_us=line.not_negative("g_us_per_km", 0.0) * shunt_km)


def add_impedance(builder: Builder, impedance: Element) -> None:
    """A line, or a transformer if it joins two voltage levels, with a shunt at each end."""
    r_pu = impedance.not_negative("rft_pu")
    x_pu = impedance.number("xft_pu")
    sn_mva = impedance.positive("sn_mva")
    backwards = complex(impedance.number("rtf_pu"), impedance.number("xtf_pu"))
    impedance.refuse_if(
        backwards != complex(impedance.number("rft_pu"), x_pu), "an impedance that differs by direction"
    )
    impedance.refuse_if(builder.is_three_phase, "in three phases, an impedance")

    from_bus = builder.bus(impedance, "from_bus")
    to_bus = builder.bus(impedance, "to_bus")
    from_kv = builder.vn_kv[from_bus]
    to_kv = builder.vn_kv[to_bus]
    if from_kv == to_kv:
        z_base = from_kv**2 / sn_mva
        builder.add("line", impedance, from_bus=from_bus, to_bus=to_bus, r_ohm=r_pu * z_base, x_ohm=x_pu * z_base)
    else:
        builder.add(
            "trafo",
            impedance,
            hv_bus=from_bus,
            lv_bus=to_bus,
            vn_hv_kv=from_kv,
            vn_lv_kv=to_kv,
            sn_mva=sn_mva,
            vk_percent=math.copysign(100 * math.hypot(r_pu, x_pu), x_pu),
            vkr_percent=100 * r_pu,
        )

    for end, bus in (("f", from_bus), ("t", to_bus)):
        g_pu = impedance.number(f"g{end}_pu", 0.0)
        b_pu = impedance.number(f"b{end}_pu", 0.0)
        if (g_pu or b_pu) and builder.are_in_service(from_bus, to_bus):
            builder.add("shunt", impedance, end, bus=bus, p_mw=g_pu * sn_mva, q_mvar=-b_pu * sn_mva)
