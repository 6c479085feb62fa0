"""Two-winding transformers and regulators, at their present taps.

OpenDSS models a bank of single-phase units. Its impedances are in per cent of the first winding's rating and of the
tapped voltages, and its magnetising branch lies across the second winding.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

from .devices import add_admittances
from .elements import (
    EARTH,
    Conversion,
    Element,
    NotModelled,
    admittance_matrix,
    frequency_ratio,
    leg_between,
    phase_of,
    property_text,
    rounded,
)
from .engine import Engine

TAP_STEP_PERCENT = 0.625  # the usual step of a regulator; another one gives a tap_pos that is not whole
_FORWARD_ORDERS = ((1, 2, 3), (2, 3, 1), (3, 1, 2))


@dataclass(frozen=True)
class Winding:
    """One winding. ``kv`` is as OpenDSS has it: line to line, but for a single-phase unit across the winding."""

    bus: str
    nodes: tuple[int, ...]  # one for each phase, and then the neutral
    is_delta: bool
    kv: float
    mva: float
    tap: float
    neutral_ohm: complex | None  # from the neutral to earth; None if there is no such path

    @property
    def phases(self) -> int:
        return len(self.nodes) - 1

    @property
    def coil_kv(self) -> float:
        """The rated voltage across each phase's coil."""
        if self.phases > 1 and not self.is_delta:
            return self.kv / math.sqrt(3)
        return self.kv

    @property
    def coils(self) -> list[tuple[int, int]]:
        """The two nodes of each phase's coil."""
        if self.phases == 3 and self.is_delta:
            return [(self.nodes[k], self.nodes[(k + 1) % 3]) for k in range(3)]
        return [(node, self.nodes[-1]) for node in self.nodes[:-1]]

    @property
    def system_kv(self) -> float:
        """The line-to-line voltage of a network that suits this winding."""
        if self.phases == 1 and EARTH in self.nodes:
            return self.kv * math.sqrt(3)
        return self.kv


def windings_of(engine: Engine, element: Element) -> list[Winding]:
    """The windings of a transformer, in OpenDSS's order."""
    transformer = engine.Transformers
    transformer.Name(element.name)
    windings = []
    for number, terminal in enumerate(element.terminals, start=1):
        transformer.Wdg(number)
        neutral_ohm = None
        if terminal.nodes[-1] == EARTH:
            neutral_ohm = 0j
        elif transformer.Rneut() >= 0:
            neutral_ohm = complex(transformer.Rneut(), transformer.Xneut())
        winding = Winding(
            bus=terminal.bus,
            nodes=terminal.nodes,
            is_delta=bool(transformer.IsDelta()),
            kv=transformer.kV(),
            mva=transformer.kVA() / 1000,
            tap=transformer.Tap(),
            neutral_ohm=neutral_ohm,
        )
        windings.append(winding)
    return windings


def add_transformer(conversion: Conversion, element: Element) -> None:
    """Add a transformer's rows, and the shunts that stand for its magnetising and anti-float admittances."""
    engine = conversion.engine
    windings = [_with_whole_earthing(conversion, element, winding) for winding in windings_of(engine, element)]
    if len(windings) != 2:
        raise NotModelled(f"it has {len(windings)} windings, and only two are modelled (no centre tap or tertiary)")
    first, second = windings
    if min(first.kv, second.kv, first.mva, first.tap, second.tap) <= 0:
        raise NotModelled("its kV, kVA and taps must be positive")
    if element.phases > 3 or (element.phases == 2 and (first.is_delta or second.is_delta)):
        raise NotModelled(f"a bank of {element.phases} phases in this connection is not modelled")
    hv, lv = windings if first.kv >= second.kv else reversed(windings)
    z_percent = _leakage_percent(engine, element, first, second)
    cells = {
        "hv_bus": hv.bus,
        "lv_bus": lv.bus,
        "vk_percent": rounded(abs(z_percent)),
        "vkr_percent": rounded(z_percent.real),
    }

    if element.phases == 3:
        is_leading = property_text(engine, element, "leadlag") in ("lead", "euro")
        cells |= _ratio_cells(hv, lv, hv.kv, lv.kv)
        cells |= _zero_sequence_cells(hv, lv, z_percent, first.mva)
        cells["vector_group"] = _letters(hv).upper() + _letters(lv)
        cells["shift_degree"] = _shift_degree(hv, lv, is_leading)
        conversion.add("trafo", element, id=element.name, sn_mva=first.mva, **cells)
    else:
        cells |= _ratio_cells(hv, lv, hv.coil_kv, lv.coil_kv)
        for hv_coil, lv_coil in zip(hv.coils, lv.coils, strict=True):
            phase_cells = _single_phase_cells(hv_coil, lv_coil)
            label = element.name if element.phases == 1 else f"{element.name} {phase_cells['phases']}"
            conversion.add("trafo", element, id=label, sn_mva=first.mva / element.phases, **cells, **phase_cells)

    coil_mva = first.mva / element.phases
    _add_magnetising(conversion, element, second, coil_mva)
    _add_anti_float(conversion, element, windings, coil_mva)


def _leakage_percent(engine: Engine, element: Element, first: Winding, second: Winding) -> complex:
    """The short-circuit impedance, from the admittance between the first terminals of the two windings.

    The property XHL need not be what the engine uses: XscArray and BaseFreq change that, and leave XHL as it was.
    """
    siemens = -admittance_matrix(engine, element)[0, len(first.nodes)]
    if element.phases == 3 and first.is_delta and second.is_delta:
        siemens /= 2  # two pairs of coils meet at those terminals
    coil_mva = first.mva / element.phases
    base_ohm = first.coil_kv * first.tap * second.coil_kv * second.tap / coil_mva
    return complex(100 / (siemens * base_ohm))


def _with_whole_earthing(conversion: Conversion, element: Element, winding: Winding) -> Winding:
    """The winding with its neutral impedance at the circuit's frequency, and with any earthing reactor."""
    if winding.neutral_ohm:
        x_ohm = winding.neutral_ohm.imag * frequency_ratio(conversion, element)
        winding = replace(winding, neutral_ohm=complex(winding.neutral_ohm.real, x_ohm))
    ohm = conversion.earthing_ohm.get((winding.bus, winding.nodes[-1]))
    if ohm is None:
        return winding
    if winding.neutral_ohm is not None:  # the two are in parallel
        ohm = ohm * winding.neutral_ohm / (ohm + winding.neutral_ohm)
    return replace(winding, neutral_ohm=ohm)


def _ratio_cells(hv: Winding, lv: Winding, hv_kv: float, lv_kv: float) -> dict[str, Any]:
    """The rated voltages and the tap. If both sides are off their rating, the high side's tap goes into its voltage."""
    cells: dict[str, Any] = {"vn_hv_kv": rounded(hv_kv), "vn_lv_kv": rounded(lv_kv)}
    if lv.tap != 1:
        cells["vn_hv_kv"] = rounded(hv_kv * hv.tap)
        cells |= _tap_cells("lv", lv.tap)
    elif hv.tap != 1:
        cells |= _tap_cells("hv", hv.tap)
    return cells


def _tap_cells(side: str, tap: float) -> dict[str, Any]:
    steps = round((tap - 1) * 100 / TAP_STEP_PERCENT, 10)
    return {"tap_side": side, "tap_pos": steps, "tap_step_percent": TAP_STEP_PERCENT}


def _letters(winding: Winding) -> str:
    """A three-phase winding's part of the vector group."""
    if winding.is_delta:
        return "d"
    if winding.nodes[-1] in (1, 2, 3):
        raise NotModelled("its star point is on a phase")
    if winding.neutral_ohm is None:
        return "y"
    return "yn"


def _shift_degree(hv: Winding, lv: Winding, is_leading: bool) -> float:
    """By how much the low side lags. In OpenDSS that is 30 degrees between a delta and a wye, unless it leads."""
    for winding in (hv, lv):
        if sorted(phase_of(node) for node in winding.nodes[:3]) != ["a", "b", "c"]:
            raise NotModelled("two of its terminals are on one phase")
    is_forward = hv.nodes[:3] in _FORWARD_ORDERS
    if is_forward != (lv.nodes[:3] in _FORWARD_ORDERS):
        raise NotModelled("it reverses the phase sequence")
    shift = 0.0
    if hv.is_delta != lv.is_delta:
        shift = -30.0 if is_leading else 30.0
    if not is_forward:
        shift = -shift
    return (shift + 120 * (hv.nodes[0] - lv.nodes[0])) % 360


def _zero_sequence_cells(hv: Winding, lv: Winding, z_percent: complex, mva: float) -> dict[str, float]:
    """An impedance in a neutral counts three times in the zero sequence."""
    z0_percent = z_percent
    for winding in (hv, lv):
        if not winding.is_delta and winding.neutral_ohm:
            z0_percent += 300 * winding.neutral_ohm * mva / (winding.kv * winding.tap) ** 2
    if z0_percent == z_percent:
        return {}
    return {"vk0_percent": rounded(abs(z0_percent)), "vkr0_percent": rounded(z0_percent.real)}


def _single_phase_cells(hv_coil: tuple[int, int], lv_coil: tuple[int, int]) -> dict[str, str]:
    """The model's coils start at a phase. Turning both round changes nothing."""
    if EARTH in (hv_coil[0], lv_coil[0]):
        hv_coil = (hv_coil[1], hv_coil[0])
        lv_coil = (lv_coil[1], lv_coil[0])
    if EARTH in (hv_coil[0], lv_coil[0]):
        raise NotModelled("one of its windings to earth is reversed")
    cells = {"phases": leg_between(*hv_coil)}
    if lv_coil != hv_coil:
        cells["lv_phases"] = leg_between(*lv_coil)
    return cells


def _add_magnetising(conversion: Conversion, element: Element, winding: Winding, coil_mva: float) -> None:
    iron_percent = float(property_text(conversion.engine, element, "%noloadloss"))
    magnetising_percent = float(property_text(conversion.engine, element, "%imag"))
    magnetising_percent /= frequency_ratio(conversion, element)
    admittance = complex(iron_percent, -magnetising_percent) / 100 * coil_mva / (winding.coil_kv * winding.tap) ** 2
    if admittance == 0:
        return
    siemens: dict[str, complex]
    if winding.phases == 3 and _letters(winding) != "d" and winding.neutral_ohm != 0:
        siemens = dict.fromkeys(("ab", "bc", "ca"), admittance / 3)  # the delta that equals a star
        if winding.neutral_ohm is not None:
            conversion.note("Behind a neutral impedance, these cores draw no zero-sequence current", element.name)
    else:
        siemens = {leg_between(*coil): admittance for coil in winding.coils}
    add_admittances(conversion, element, f"{element.full_name} core", winding.bus, siemens)
    conversion.note("These transformers' cores are shunts, so they count as load and not as losses", element.name)


def _add_anti_float(conversion: Conversion, element: Element, windings: list[Winding], coil_mva: float) -> None:
    """OpenDSS earths both ends of every coil through a very large reactance, so that no winding floats."""
    share = float(property_text(conversion.engine, element, "ppm_antifloat")) * 1e-6
    if share == 0:
        return
    for number, winding in enumerate(windings, start=1):
        at_each_end = -0.5j * share * coil_mva / winding.coil_kv**2
        ends = [node for coil in winding.coils for node in coil]
        siemens = {phase_of(node): at_each_end * ends.count(node) for node in (1, 2, 3) if node in ends}
        add_admittances(conversion, element, f"{element.full_name} anti-float {number}", winding.bus, siemens)
    conversion.note("OpenDSS's ppm_antifloat is kept, as tiny shunts at these transformers", element.name)
