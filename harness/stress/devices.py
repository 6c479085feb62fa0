"""The loads, sgens, shunts and line charging of a microgrid with extras."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...cases.model import Case, Device, Id, ImpedanceLoad, Line, Load, Sgen, Shunt
from .branches import Site, coupled_matrix, in_some_order
from .extras import stream
from .recipe import Node, Recipe, one_of

AnyDevice = TypeVar("AnyDevice", bound=Device)
# The size of one shunt, sgen or line's charging, as a part of the whole load: far beyond any tolerance if a
# solver drops it, and too small to upset the feeder.
SIZE = (0.02, 0.08)


def with_devices(recipe: Recipe, plain: Case, case: Case, sites: dict[int, Site], unearthed: frozenset[Id]) -> Case:
    """Add the devices to a case that has only its branches and units.

    Args:
        recipe: The recipe, with its extras.
        plain: Its plain feeder, whose loads are taken over.
        case: The network.
        sites: What each node has become.
        unearthed: The buses at which nothing may be connected to earth.
    """
    plain_load_at = {load.bus: load for load in (*plain.load, *plain.impedance_load)}
    devices: list[Device] = []
    lines = list(case.line)
    for position, node in enumerate(recipe.nodes):
        site = sites[node.id]
        is_earthed = site.bus not in unearthed
        for device in _devices_at(recipe, node, site, plain_load_at.get(position + 1)):
            device = replace(device, id=len(devices) + 1, bus=site.bus)
            if case.phases == 3:
                device = _connected(recipe, stream(recipe, "phases", node.id), device, site, is_earthed)
            devices.append(device)
        if "charging" in node.extras and is_earthed and node.parent is not None:
            ends = {site.bus, sites[node.parent].bus}
            for k, line in enumerate(lines):
                if set(line.ends) == ends and not line.is_switch:
                    lines[k] = _charged(recipe, stream(recipe, "charging", node.id), line, site)
    return replace(
        case,
        line=tuple(lines),
        load=tuple(device for device in devices if isinstance(device, Load)),
        impedance_load=tuple(device for device in devices if isinstance(device, ImpedanceLoad)),
        sgen=tuple(device for device in devices if isinstance(device, Sgen)),
        shunt=tuple(device for device in devices if isinstance(device, Shunt)),
    )


def _devices_at(recipe: Recipe, node: Node, site: Site, load: Load | ImpedanceLoad | None) -> list[Device]:
    """The node's devices as in a balanced case. Their ids and buses are yet to be set."""
    devices: list[Device] = []
    if load is not None:
        if isinstance(load, ImpedanceLoad):
            load = _part_of(load, (recipe.vn_kv / site.vn_kv) ** 2)  # so that it draws the same at this level
        if "second load" in node.extras:
            devices += [_part_of(load, 0.6), _part_of(load, 0.4)]
        else:
            devices.append(load)
    if "sgen" in node.extras:
        random = stream(recipe, "sgen", node.id)
        for _ in range(one_of(random, (1, 1, 2))):
            p_mw = recipe.load_mva * random.uniform(*SIZE)
            devices.append(Sgen(id=0, bus=0, p_mw=p_mw, q_mvar=p_mw * random.uniform(-0.5, 0.5)))
    if "shunt" in node.extras:
        random = stream(recipe, "shunt", node.id)
        for _ in range(one_of(random, (1, 1, 2))):
            size = recipe.load_mva * random.uniform(*SIZE)
            sign = one_of(random, (-1, -1, 1))  # mostly capacitors
            devices.append(Shunt(id=0, bus=0, p_mw=size * random.uniform(0, 0.1), q_mvar=sign * size))
    return devices


def _part_of(load: Load | ImpedanceLoad, part: float) -> Load | ImpedanceLoad:
    if isinstance(load, Load):
        return replace(load, p_mw=load.p_mw * part, q_mvar=load.q_mvar * part)
    return replace(load, r_ohm=load.r_ohm / part, x_ohm=load.x_ohm / part)


def _connected(
    recipe: Recipe, random: np.random.Generator, device: AnyDevice, site: Site, is_earthed: bool
) -> AnyDevice:
    """The device on some of the site's phases, in wye or in delta, with the same power in all."""
    fewest = 1 if is_earthed else 2
    count = min(max(one_of(random, (1, 2, 3, 3)), fewest), len(site.phases))
    phases = "".join(sorted(random.permutation(list(site.phases))[:count]))
    device = replace(device, phases=in_some_order(recipe, random, phases))
    if not is_earthed or (count > 1 and random.random() < 0.4):
        device = replace(device, connection="delta")
    if isinstance(device, ImpedanceLoad):
        # A wye leg has the phase voltage across it, and a delta leg √3 times that.
        factor = len(device.legs) if device.connection == "delta" else len(device.legs) / 3
        return replace(device, r_ohm=device.r_ohm * factor, x_ohm=device.x_ohm * factor)
    return device


def _charged(recipe: Recipe, random: np.random.Generator, line: Line, site: Site) -> Line:
    siemens = recipe.load_mva * random.uniform(*SIZE) / site.vn_kv**2
    c_nf = 1e9 * siemens / (math.tau * recipe.f_hz)
    if "three phases" not in recipe.extras:
        return replace(line, c_nf=c_nf, g_us=1e6 * siemens * one_of(random, (0, 0.05)))
    if line.r_matrix_ohm:
        return replace(line, c_matrix_nf=coupled_matrix(random, len(line.phases), c_nf, -0.25))
    return replace(line, c_nf=c_nf, c0_nf=c_nf * random.uniform(0.4, 0.8))
