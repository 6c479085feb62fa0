"""From a recipe with extras to a case and its solution.

The plain feeder gives the sizes of the lines, the loads and the units' outputs. The extras are added to it, an
ordinary load flow finds the voltages, and the units get the set points that make that state the solution.
"""

from dataclasses import replace

import numpy as np

from ...cases.earthing import unearthed_buses
from ...cases.model import Case, Id
from ...cases.point import OperatingPoint
from .branches import Network
from .construct import construct
from .devices import with_devices
from .recipe import Recipe
from .state import State, settle
from .units import drooping_units, voltage_model, wired_units

# Extras and unbalance add to the drop. A state outside this band is too near collapse, and the lines are halved.
VOLTAGE_BAND = (0.8, 1.2)
MOST_HALVINGS = 5


def build(recipe: Recipe, name: str) -> tuple[Case, OperatingPoint]:
    """Make the microgrid of a recipe.

    Args:
        recipe: What ``draw`` or ``draw_with_extras`` gave, or a part of it.
        name: The name of the case.

    Returns:
        The case and its solution.
    """
    if not recipe.all_extras:
        return construct(recipe, name)
    for halvings in range(MOST_HALVINGS + 1):
        plain, plain_solution = construct(replace(recipe, drop=recipe.drop / 2**halvings), name)
        case, unearthed = _draft(recipe, plain)
        outputs = plain_solution.p_mw + 1j * plain_solution.q_mvar
        with np.errstate(all="ignore"):
            state = settle(case, recipe.w, recipe.v_first, outputs, is_earthed=not unearthed)
        if state is not None and _is_within_band(state):
            case = replace(case, dg=drooping_units(recipe, case, state))
            return case, _solution(case, recipe, state)
    return construct(recipe, name)  # the extras themselves are too much for this feeder


def _draft(recipe: Recipe, plain: Case) -> tuple[Case, frozenset[Id]]:
    """The case but for its units' droop, and its buses with no earth."""
    network = Network(recipe, plain)
    case = _bare(recipe, plain, network)
    unearthed = unearthed_buses(case)
    if unearthed:
        # No device can be connected to one phase that has no earth.
        nodes = tuple(replace(node, extras=node.extras - {"lateral"}) for node in recipe.nodes)
        is_all_earthed = "unearthed" in recipe.lacks or _has_wye_regulator(recipe)
        if is_all_earthed:
            network = Network(recipe, plain, is_all_earthed=True)
        else:
            network = Network(replace(recipe, nodes=nodes), plain)
        case = _bare(recipe, plain, network)
        unearthed = unearthed_buses(case)
    return with_devices(recipe, plain, case, network.sites, unearthed), unearthed


def _has_wye_regulator(recipe: Recipe) -> bool:
    return "regulator" in recipe.all_extras and "no earth" not in recipe.extras


def _bare(recipe: Recipe, plain: Case, network: Network) -> Case:
    """The buses, branches and units, with no device."""
    units = wired_units(recipe, network.sites, network.is_all_earthed)
    reference_bus = units[0].bus
    if "other numbering" in recipe.extras:
        reference_bus = network.buses[0].id
    return Case(
        name=plain.name,
        f_hz=plain.f_hz,
        base_mva=plain.base_mva,
        reference_bus=reference_bus,
        q_droop_voltage=voltage_model(recipe),
        phases=3 if network.is_three_phase else 1,
        bus=network.buses,
        line=tuple(network.lines),
        trafo=tuple(network.trafos),
        dg=units,
    )


def _is_within_band(state: State) -> bool:
    low, high = VOLTAGE_BAND
    return low < abs(state.voltage).min() and abs(state.voltage).max() < high


def _solution(case: Case, recipe: Recipe, state: State) -> OperatingPoint:
    return OperatingPoint(
        f_hz=recipe.w * recipe.f_hz,
        terminals=case.terminals,
        vm_pu=abs(state.voltage),
        va_degree=np.angle(state.voltage, deg=True),
        dg_bus=tuple(unit.bus for unit in case.dg),
        p_mw=np.real(state.unit_power),
        q_mvar=np.imag(state.unit_power),
        loss_mw=state.loss.real,
        loss_mvar=state.loss.imag,
    )
