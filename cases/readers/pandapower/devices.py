"""pandapower's loads, generators and shunts, each with the meaning that ``runpp`` gives it."""

import math

from .builder import Builder
from .element import Element

_DELTA_LEGS = {"a": "ab", "b": "bc", "c": "ca"}  # what each phase's power lies across, in a delta
_BALANCED = "Taken as balanced and in star, where runpp_3ph leaves out the constant power: {}."


def add_load(builder: Builder, load: Element) -> None:
    zip_shares = {}
    for kind in ("z", "i"):
        common_share = load.number(f"const_{kind}_percent", 0.0)  # before pandapower 3.1, P and Q had one share
        for column in (f"const_{kind}_p_percent", f"const_{kind}_q_percent"):
            zip_shares[column] = load.number(column, common_share)
    if any(zip_shares.values()):
        _note_if_three_phase(builder, "Their ZIP shares apply, which runpp_3ph ignores: {}.", load)
    bus = builder.bus(load)
    power = load.power(load.number("scaling"))
    builder.add("load", load, bus=bus, connection=_connection(builder, load), **power._asdict(), **zip_shares)


def add_sgen(builder: Builder, sgen: Element) -> None:
    bus = builder.bus(sgen)
    power = sgen.power(sgen.number("scaling"))
    builder.add("sgen", sgen, bus=bus, connection=_connection(builder, sgen), **power._asdict())


def add_storage(builder: Builder, storage: Element) -> None:
    bus = builder.bus(storage)
    power = storage.power(-storage.number("scaling"))  # positive power charges it
    _note_if_three_phase(builder, _BALANCED, storage)
    builder.add("sgen", storage, bus=bus, **power._asdict())


def add_asymmetric(builder: Builder, device: Element) -> None:
    """An asymmetric load or sgen becomes a load or an sgen for each phase that has any power."""
    table = device.table.removeprefix("asymmetric_")
    connection = _connection(builder, device)
    for phase in "abc":
        power = device.power(device.number("scaling"), phase)
        if not any(power):
            continue
        phases = None
        if builder.is_three_phase:
            phases = _DELTA_LEGS[phase] if connection == "delta" else phase
        bus = builder.bus(device)
        builder.add(table, device, phase, bus=bus, phases=phases, connection=connection, **power._asdict())
    if not builder.is_three_phase:
        builder.remark("Taken as balanced, as in runpp, since the case does not say phases = 3: {}.", device.name)


def _connection(builder: Builder, device: Element) -> str | None:
    """Either "delta", or None for the default."""
    if not builder.is_three_phase:
        return None
    given = device.cells.get("type")
    is_delta = str(given).strip().lower() == "delta"
    if given not in ("wye", "delta"):
        meant = "delta" if is_delta else "wye"
        note = f"Read as {meant}, though runpp_3ph leaves out any whose type is not exactly 'wye' or 'delta': {{}}."
        builder.remark(note, device.name)
    return "delta" if is_delta else None


def _note_if_three_phase(builder: Builder, text: str, element: Element) -> None:
    if builder.is_three_phase:
        builder.remark(text, element.name)


def add_shunt(builder: Builder, shunt: Element) -> None:
    shunt.refuse_if(shunt.flag("step_dependency_table", False), "a step-dependent characteristic")
    bus = builder.bus(shunt)
    bus_kv = builder.vn_kv[bus]
    steps = shunt.number("step")
    rated_kv = shunt.positive("vn_kv", bus_kv)
    power = shunt.power(steps * (bus_kv / rated_kv) ** 2)
    builder.add("shunt", shunt, bus=bus, **power._asdict())


def add_ward(builder: Builder, ward: Element) -> None:
    bus = builder.bus(ward)
    _note_if_three_phase(builder, _BALANCED, ward)
    builder.add("load", ward, bus=bus, p_mw=ward.number("ps_mw"), q_mvar=ward.number("qs_mvar"))
    builder.add("shunt", ward, bus=bus, p_mw=ward.number("pz_mw"), q_mvar=ward.number("qz_mvar"))


def add_gen(builder: Builder, gen: Element) -> None:
    """A unit that holds its P and its voltage. A slack gen is the grid."""
    if gen.flag("slack", False):
        drop_grid(builder, gen)
        return
    bus = builder.bus(gen)
    vm_pu = gen.positive("vm_pu")
    p_mw = gen.number("p_mw") * gen.number("scaling")
    held_voltage = (builder.node_of_bus[bus], vm_pu)
    if held_voltage in builder.held_voltages:
        builder.add("sgen", gen, bus=bus, p_mw=p_mw)  # the node's first gen supplies the Q of all
    else:
        builder.held_voltages.add(held_voltage)
        builder.add("dg", gen, bus=bus, mp_pu=math.inf, nq_pu=0.0, p0_mw=p_mw, v0_pu=vm_pu)
    builder.remark("Holding P and voltage, without Q limits, as in plain runpp: {}.", gen.name)


def drop_grid(builder: Builder, grid: Element) -> None:
    builder.remark("The grid connection ({}) is dropped.", f"{grid.name} at bus {grid.id('bus')}")


def skip_controller(builder: Builder, controller: Element) -> None:
    builder.remark("Controllers are not run, as in plain runpp: {}.", controller.name)
