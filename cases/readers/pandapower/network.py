"""A pandapower net as a network, element by element, with the meaning that ``runpp`` gives each."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError, listing
from ..files import check_bus_count
from ..rows import Network
from . import branches, devices, transformers
from .builder import Builder
from .element import Element, ElementFault
from .file import NetData, data_of_file, data_of_net

# The tables that are read, each with the function that takes one of its rows.
# They are in the order of reading: branches need their buses and switches.
ELEMENTS: dict[str, Callable[[Builder, Element], None]] = {
    "bus": branches.add_bus,
    "switch": branches.add_switch,
    "line": branches.add_line,
    "trafo": transformers.add_trafo,
    "impedance": branches.add_impedance,
    "load": devices.add_load,
    "sgen": devices.add_sgen,
    "storage": devices.add_storage,
    "asymmetric_load": devices.add_asymmetric,
    "asymmetric_sgen": devices.add_asymmetric,
    "shunt": devices.add_shunt,
    "ward": devices.add_ward,
    "gen": devices.add_gen,
    "ext_grid": devices.drop_grid,
    "controller": devices.skip_controller,
}
# Words in the names of tables that hold nothing that a plain runpp reads, or only what the elements refer to.
_INERT = ("geodata", "_cost", "measurement", "group", "characteristic", "curve_table", "output_writer", "profiles")
_INERT += ("loadcases", "substation", "std_types", "protection")
# Stored runpp options that change the model, with the value under which it is the one we implement.
_OPTIONS = {
    "trafo_model": "t",
    "consider_line_temperature": False,
    "tdpf": False,
    "switch_rx_ratio": branches.SWITCH_R_OVER_X,
    "neglect_open_switch_branches": False,
    "voltage_depend_loads": True,
    "calculate_voltage_angles": True,
    "enforce_p_lims": False,
    "enforce_q_lims": False,
    "distributed_slack": False,
}


def read(path: Path, is_three_phase: bool = False) -> Network:
    """Read a pandapower file. Nothing in it is imported or run.

    Args:
        path: A file from ``to_json`` or ``to_excel``.
        is_three_phase: Whether to read it as ``runpp_3ph`` does, with its zero-sequence data.

    Returns:
        The network's rows, with a note for all that is assumed or dropped.

    Raises:
        InputError: With every bad cell, and every element that is not modelled.
    """
    return _network(data_of_file(path), str(path), is_three_phase)


def from_live(net: Mapping[str, Any], is_three_phase: bool = False) -> Network:
    """As ``read``, from a net in memory, which is left as it is."""
    return _network(data_of_net(net), "pandapower net", is_three_phase)


def _network(data: NetData, place: str, is_three_phase: bool) -> Network:
    if _is_from_pandapower_1(data):
        raise InputError(f"{place}: it is from pandapower 1 (kW, other signs); save it again with a newer one")
    check_bus_count(place, len(data.tables.get("bus", [])))
    network = Network(1.0, 50.0)  # these stand in if the net's own bases are bad
    problems = _read_settings(data, network, place)

    builder = Builder(data, network, is_three_phase)
    unmodelled = [table for table in data.tables if table not in ELEMENTS and not _is_inert(table)]
    for table in (*ELEMENTS, *unmodelled):
        for row in data.tables.get(table, []):
            element = Element(table, row.label, f"{place}: {table} {row.label}", row.cells, row.columns)
            try:
                _add_element(builder, element)
            except ValueError as fault:
                problems.append(f"{element.place}{fault}")
    if problems:
        raise InputError(*problems)
    network.notes += [text.format(listing(names)) for text, names in builder.remarks.items()]
    return network


def _is_from_pandapower_1(data: NetData) -> bool:
    loads = data.tables.get("load", [])
    return "sn_kva" in data.parameters or any("p_kw" in load.cells for load in loads[:1])


def _is_inert(table: str) -> bool:
    return any(word in table for word in _INERT)


def _read_settings(data: NetData, network: Network, place: str) -> list[str]:
    """Set the network's bases, and return the problems of the net's parameters and stored options."""
    parameters = Element("parameters", "", place, data.parameters)
    try:
        network.base_mva = parameters.positive("sn_mva")
        network.f_hz = parameters.positive("f_hz")
    except ElementFault as fault:
        return [f"{place}: parameters{fault}"]
    stored = data.parameters.get("user_pf_options")
    if not isinstance(stored, Mapping):
        return []
    changed = [option for option, usual in _OPTIONS.items() if stored.get(option, usual) != usual]
    return [f"{place}: the stored power-flow option {x} = {stored[x]!r} is not modelled; remove it" for x in changed]


def _add_element(builder: Builder, element: Element) -> None:
    if _is_switched_off(element):
        if element.table in builder.network.tables:  # it keeps its id, so that no row of the case file is given it
            builder.add(element.table, element, in_service=False)
        else:
            builder.remark("Switched off, and left out: {}.", element.name)
    elif element.table in ELEMENTS:
        ELEMENTS[element.table](builder, element)
    else:
        raise ElementFault(f"the element '{element.table}' is not modelled; remove it or switch it off")


def _is_switched_off(element: Element) -> bool:
    if element.table in ("bus", "switch"):
        return False  # they are read in either state, since other elements refer to them
    if element.table in ELEMENTS:
        return not element.flag("in_service")
    return not element.flag("in_service", default=True)  # an unknown table need not have that column
