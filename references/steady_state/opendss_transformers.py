"""A case's transformers in OpenDSS.

OpenDSS's own transformer is a bank of three units with no magnetising T and a shift of 0 or 30 degrees. It is used
wherever that is all a row asks. Any other is wired from reactors and ideal coils: a T circuit and a set of coils that
give the ratio and the shift, with a path of its own for the zero sequence.
"""

import math

from ...cases.model import Trafo
from ...cases.vector_groups import connections
from .opendss_netlist import Netlist, Node, Nodes, terminal

_WIRING = {"d": "delta", "y": "wye", "yn": "wye"}
_NO_TURNS = 1e-12  # a coil of a smaller ratio is only the rounding error of a sine


def add_transformer(netlist: Netlist, trafo: Trafo, hv: Nodes, lv: Nodes, w: float) -> None:
    """Add a transformer between the nodes of its two sides, at ``w`` times its rated frequency."""
    if trafo.is_single_phase:
        _add_single_phase(netlist, trafo, _coil(hv), _coil(lv), w)
    elif _is_plain_bank(netlist, trafo, hv):
        _add_bank(netlist, trafo, hv, lv, w)
    else:
        star = netlist.beside(lv[0])
        _add_positive_and_negative(netlist, trafo, hv, lv, star, w)
        _add_zero_sequence(netlist, trafo, hv, star, w)


def _coil(phases: Nodes) -> list[Node]:
    """The two ends of a single-phase winding."""
    if len(phases) == 1:
        return [phases[0], phases[0].earth]
    return list(phases)


def _percent(vk_percent: float, vkr_percent: float, w: float) -> complex:
    reactance = math.copysign(math.sqrt(vk_percent**2 - vkr_percent**2), vk_percent)
    return complex(vkr_percent, reactance * w)


def _ohm_per_percent(trafo: Trafo) -> float:
    """On the high side, at the present tap."""
    return trafo.windings().hv_kv ** 2 / (trafo.sn_mva * trafo.parallel) / 100


def _core_ohm(trafo: Trafo, w: float) -> complex | None:
    """The magnetising branch on the high side, if there is one."""
    iron_percent = trafo.pfe_kw / 10 / trafo.sn_mva
    magnetising_percent = math.sqrt(max(trafo.i0_percent**2 - iron_percent**2, 0))
    if iron_percent == 0 and magnetising_percent == 0:
        return None
    return 1e4 * _ohm_per_percent(trafo) / complex(iron_percent, -magnetising_percent / w)


def _suits_opendss(netlist: Netlist, trafo: Trafo, hv: Nodes) -> bool:
    """Whether the transformer is one leakage impedance, of a size and sign that OpenDSS's own takes."""
    has_reactance = trafo.vk_percent > trafo.vkr_percent
    is_tiny = netlist.is_tiny(trafo.vk_percent * _ohm_per_percent(trafo), hv[0])
    return has_reactance and not is_tiny and _core_ohm(trafo, w=1) is None


def _add_single_phase(netlist: Netlist, trafo: Trafo, hv: Nodes, lv: Nodes, w: float) -> None:
    windings = trafo.windings()
    z_percent = _percent(trafo.vk_percent, trafo.vkr_percent, w)
    if _suits_opendss(netlist, trafo, hv):
        kv = [windings.hv_kv, windings.lv_kv]
        netlist.transformer(1, [terminal(hv), terminal(lv)], kv, trafo.sn_mva * trafo.parallel, z_percent)
        return
    [inner] = _t_circuit(netlist, hv[:1], hv[1], z_percent * _ohm_per_percent(trafo), _core_ohm(trafo, w))
    netlist.ideal_transformer([inner, hv[1]], lv, windings.lv_kv / windings.hv_kv)


def _t_circuit(netlist: Netlist, start: Nodes, star: Node | None, leakage: complex, core: complex | None) -> list[Node]:
    """The nodes behind a T circuit whose core leads to ``star``, or to a star point of its own."""
    if core is None:
        return netlist.behind(start, leakage)
    middle = netlist.behind(start, leakage / 2)
    netlist.impedance(middle, [star or netlist.beside(start[0])] * len(start), core)
    return netlist.behind(middle, leakage / 2)


def _is_plain_bank(netlist: Netlist, trafo: Trafo, hv: Nodes) -> bool:
    if trafo.vector_group not in ("Dyn", "YNd", "YNyn", "Dd", "Dy", "Yd"):
        return False
    sides = connections(trafo.vector_group)
    windings = trafo.windings()
    possible_shifts = [30, 330]
    if sides.hv == sides.lv:
        possible_shifts = [0]
    zero = trafo.zero_sequence()
    return (
        windings.shift_degree % 360 in possible_shifts
        and windings.shift_degree == trafo.shift_degree
        and (windings.hv_kv > windings.lv_kv or sides.hv == sides.lv)  # OpenDSS counts the lag from the higher side
        and (zero.vk_percent, zero.vkr_percent) == (trafo.vk_percent, trafo.vkr_percent)
        and trafo.mag0_percent is None
        and _suits_opendss(netlist, trafo, hv)
    )


def _add_bank(netlist: Netlist, trafo: Trafo, hv: Nodes, lv: Nodes, w: float) -> None:
    assert trafo.vector_group is not None
    terminals = []
    wirings = []
    for phases, side in zip((hv, lv), connections(trafo.vector_group), strict=True):
        neutral = phases[0].earth
        if side == "y":
            neutral = netlist.beside(phases[0])
        terminals.append(terminal([*phases, neutral]))
        wirings.append(_WIRING[side])
    windings = trafo.windings()
    lead_or_lag = "lead" if windings.shift_degree % 360 == 330 else "lag"
    netlist.transformer(
        phases=3,
        terminals=terminals,
        kv=[windings.hv_kv, windings.lv_kv],
        mva=trafo.sn_mva * trafo.parallel,
        z_percent=_percent(trafo.vk_percent, trafo.vkr_percent, w),
        more=f"conns=[{' '.join(wirings)}] leadlag={lead_or_lag}",
    )


def _add_positive_and_negative(netlist: Netlist, trafo: Trafo, hv: Nodes, lv: Nodes, star: Node, w: float) -> None:
    """Each low phase is two coils in series from ``star``, fed from the two high line voltages beside that phase.

    In the positive sequence those lead and lag the phase by 30 degrees, so their turns can give any shift.
    """
    leakage = _percent(trafo.vk_percent, trafo.vkr_percent, w) * _ohm_per_percent(trafo)
    inner = _t_circuit(netlist, hv, None, leakage, _core_ohm(trafo, w))
    windings = trafo.windings()
    ratio = windings.lv_kv / windings.hv_kv
    shift = math.radians(windings.shift_degree)
    in_phase = math.cos(shift) / 3
    across = math.sin(shift) / math.sqrt(3)
    turns_by_step = {1: in_phase - across, 2: in_phase + across}  # to the next phase, and to the one after it
    steps = [step for step, turns in turns_by_step.items() if abs(turns) > _NO_TURNS]
    for k, phase in enumerate(lv):
        below = star
        for step in steps:
            above = phase if step == steps[-1] else netlist.beside(phase)
            primary = [inner[k], inner[(k + step) % 3]]
            netlist.ideal_transformer(primary, [above, below], ratio * turns_by_step[step])
            below = above


def _add_zero_sequence(netlist: Netlist, trafo: Trafo, hv: Nodes, star: Node, w: float) -> None:
    """The T circuit of the zero sequence, between the high side's mean voltage and the low side's star point.

    It carries the current of all three phases, so it has a third of the impedance. It is built on the high side.
    """
    assert trafo.vector_group is not None
    sides = connections(trafo.vector_group)
    zero = trafo.zero_sequence()
    leakage = _percent(zero.vk_percent, zero.vkr_percent, w) * _ohm_per_percent(trafo) / 3
    core = _zero_sequence_core_ohm(trafo, w)
    earth = hv[0].earth

    def low_side() -> Node:
        """The star point, as the high side sees it."""
        node = netlist.beside(hv[0])
        windings = trafo.windings()
        netlist.ideal_transformer([node, earth], [star, star.earth], windings.lv_kv / windings.hv_kv)
        if sides.hv == "yn":
            return netlist.lagging_node(node, -zero.shift_degree)
        return node

    if sides.lv == "zn":  # its own coils cancel the flux, whatever the other side is
        netlist.impedance([low_side()], [earth], leakage)
        return
    if "yn" not in sides or ("y" in sides and core is None):
        return

    middle = netlist.beside(hv[0])
    if core is not None:
        netlist.impedance([middle], [earth], core / 3)
    hv_ohm = leakage * trafo.si0_hv_partial
    if sides.hv == "d":
        netlist.impedance([middle], [earth], hv_ohm)
    elif sides.hv == "yn":
        netlist.impedance([middle], [netlist.zero_sequence_node(hv)], hv_ohm)
    lv_ohm = leakage * (1 - trafo.si0_hv_partial)
    if sides.lv == "d":
        netlist.impedance([middle], [earth], lv_ohm)
    elif sides.lv == "yn":
        netlist.impedance([middle], [low_side()], lv_ohm)


def _zero_sequence_core_ohm(trafo: Trafo, w: float) -> complex | None:
    if trafo.mag0_percent is None:
        return None
    size = trafo.mag0_percent / 100 * abs(trafo.zero_sequence().vk_percent) * _ohm_per_percent(trafo)
    return size * complex(trafo.mag0_rx, w) / math.hypot(trafo.mag0_rx, 1)
