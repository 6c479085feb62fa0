"""What a column of results holds, from its header: "Voltage (kV, line)", "va_rad", "P4 [kW]"."""

import math
import re
from dataclasses import dataclass, field
from functools import lru_cache

from ...model import Case
from ...voltage_conventions import LINE_PEAK, LINE_RMS, PHASE_PEAK, PHASE_RMS
from ..units import NO_VOLTAGE_BASE


def _by_word(words_of: dict[str, str]) -> dict[str, str]:
    """From each meaning with its words, to each word with its meaning."""
    meanings = {}
    for meaning, words in words_of.items():
        meanings |= dict.fromkeys(words.split(), meaning)
    return meanings


QUANTITY_OF = _by_word(
    {
        "vm_pu": "v vm u e voltage voltages vbus vmag vrms vpeak vpk vll vln vph vre vim vreal vimag"
        " magnitude mag amplitude",
        "va_degree": "va angle angles ang vang delta theta δ θ",
        "f_hz": "f freq frequency fss w ω omega",
        "p_mw": "p pg pgen pdg active real",
        "q_mvar": "q qg qgen qdg reactive",
        "loss": "loss losses ploss qloss",
    }
)
_KIND_OF = _by_word({"line": "line ll vll", "phase": "phase ph ln vln vph neutral", "peak": "peak pk vpeak vpk"})
_PART_OF = _by_word({"real": "re real vre vreal", "imaginary": "im imag imaginary vim vimag"})
_UNIT_SPELLING = _by_word({"v": "volt volts", "degree": "deg degrees", "rad": "radian radians", "mvar": "mvars"})
_FILLERS = _by_word(
    {"": "bus node at of in power output gen generation generated dg g unit total system ss to rms res part"}
)
_JOINED_WORDS = {"rad_s": "rad/s", "rad_per_s": "rad/s", "l_l": "ll", "l_n": "ln", "per_unit": "pu"}
PHASE_PAIRS = ("ab", "bc", "ca")
_UNIT_WORDS = ("dg", "unit", "pdg", "qdg")  # the number beside one of these is a unit's id, not a bus's

# The size of each unit in degrees, Hz, MW or Mvar; for volts, in kV.
_ACTIVE = {"mw": 1.0, "kw": 1e-3, "w": 1e-6}
_REACTIVE = {"mvar": 1.0, "kvar": 1e-3, "var": 1e-6}
UNITS_OF = {
    "vm_pu": {"kv": 1.0, "v": 1e-3},
    "va_degree": {"degree": 1.0, "rad": 180 / math.pi},
    "f_hz": {"hz": 1.0, "rad/s": 1 / math.tau},
    "p_mw": _ACTIVE,
    "q_mvar": _REACTIVE,
    "loss_mw": _ACTIVE,
    "loss_mvar": _REACTIVE,
}
_ALL_UNITS = {"pu"}.union(*UNITS_OF.values())
# A nominal voltage of each kind, as a share of the line-to-line RMS value.
NOMINAL = {"line": LINE_RMS, "phase": PHASE_RMS, "peak": PHASE_PEAK, "line peak": LINE_PEAK}


@dataclass(frozen=True)
class Header:
    """The meaning of a header."""

    quantity: str  # as an operating point names it; a complex voltage is vm_pu too
    unit: str  # "" if the header does not say
    kind: str = ""  # of voltage: a key of NOMINAL
    element: str = ""  # the bus or unit that it names, as in an export with a row for each time
    names_a_unit: bool = False
    phase: str = ""  # where each phase has a column of its own
    part: str = ""  # "real" or "imaginary", for a voltage in two columns
    is_rms: bool = field(default=False, compare=False)  # it says so

    @property
    def is_in_volts(self) -> bool:
        return self.quantity == "vm_pu" and self.unit != "pu"

    def size(self, case: Case) -> float:
        """One of this unit in the unit of an operating point, or in kV. Raises ValueError if it has none."""
        if self.phase and case.phases == 1:
            raise ValueError(f"it is of phase {self.phase}, but the case is balanced; give one voltage for each bus")
        units = UNITS_OF[self.quantity]
        if self.quantity != "va_degree":
            bases = {"vm_pu": 1.0, "f_hz": case.f_hz}
            units = {"pu": bases.get(self.quantity, case.base_mva)} | units
        if self.unit not in units:
            raise ValueError(f"the header must give its unit, which is one of {', '.join(units)}")
        if self.is_in_volts and NO_VOLTAGE_BASE in case.notes:
            raise ValueError("it is in volts, but the case has no voltage base; give the case a vn_kv")
        return units[self.unit]


@lru_cache(maxsize=4096)
def read_header(key: str, b_is_a_phase: bool = False) -> Header | None:
    """The meaning of a column key, or None if any word of it is unknown: "p_load_kw" is not a unit's output.

    Args:
        key: The header, as ``column_key`` gives it.
        b_is_a_phase: "B1" is phase b of bus 1, because "A1" or "C1" stands beside it. Otherwise it is bus 1.
    """
    words = words_in(key, b_is_a_phase)
    unit = _take_unit(words)
    phases = [word for word in words if word in ("a", "b", "c", *PHASE_PAIRS)]
    numbers = [word for word in words if word.isdecimal()]
    words = [word for word in words if word not in phases + numbers]
    if len(numbers) > 1 or len(phases) > 1 or not all(map(_is_known, words)):
        return None

    quantities = {QUANTITY_OF[word] for word in words if word in QUANTITY_OF}
    parts = {_PART_OF[word] for word in words if word in _PART_OF}
    if "vm_pu" in quantities and "real" in words:  # and not real power
        quantities.discard("p_mw")
    elif quantities != {"vm_pu"} and "real" in words:
        parts.discard("real")
    if len(parts) > 1 or (parts and quantities != {"vm_pu"}):
        return None
    if phases and not quantities <= {"vm_pu", "va_degree"}:
        return None
    if "loss" in quantities:
        is_reactive = unit in _REACTIVE or "q_mvar" in quantities or "qloss" in words
        return Header("loss_mvar" if is_reactive else "loss_mw", unit, element="".join(numbers))
    is_in_degrees = unit in UNITS_OF["va_degree"] and (quantities == {"vm_pu"} or "phase" in words)
    if "va_degree" in quantities or is_in_degrees:
        quantities = {"va_degree"}
    if len(quantities) != 1 or "total" in words:
        return None
    if quantities <= {"p_mw", "q_mvar"} and _kind_of_voltage(words):  # of a line or of one phase, and not a unit's
        return None
    return Header(
        quantity=quantities.pop(),
        unit=unit,
        kind=_kind_of_voltage(words),
        element="".join(numbers),
        names_a_unit=any(word in _UNIT_WORDS for word in words),
        phase="".join(phases),
        part="".join(parts),
        is_rms="rms" in words or "vrms" in words,
    )


def words_in(key: str, b_is_a_phase: bool = False) -> list[str]:
    """The words and numbers of a column key, each unit in its usual spelling."""
    for written, meant in _JOINED_WORDS.items():
        key = re.sub(rf"(?<![^_]){written}(ec)?(?![^_])", meant, key)
    key = re.sub(r"(?<![^_])([vu])(?=(ab|bc|ca)(_|\d|$))", r"\1_", key)
    # Vb and Vc are phases. Va is an angle, unless it is in pu or volts.
    key = re.sub(r"(?<![^_])v(?=[bc](_|\d|$)|a\d*_(.*_)?(pu|k?v)(_|$))", "v_", key)
    key = re.sub(r"(?<![^_])n(?=\d)", "node", key)
    if not b_is_a_phase:
        key = re.sub(r"(?<![^_])b(?=\d)", "bus", key)
    return [_UNIT_SPELLING.get(word) or word for word in re.findall(r"\d+|[^\d_]+", key)]


def _take_unit(words: list[str]) -> str:
    """Remove the last word that is a unit, and return it."""
    for position in range(len(words) - 1, 0, -1):
        if words[position] in _ALL_UNITS:
            others = words[:position] + words[position + 1 :]
            names_a_quantity = any(word in QUANTITY_OF for word in others) or "phase" in others
            if names_a_quantity and (words[position] not in QUANTITY_OF or set(others) & QUANTITY_OF.keys()):
                return words.pop(position)
            break  # in "bus_v", v is the quantity
    return ""


def _is_known(word: str) -> bool:
    return word in QUANTITY_OF or word in _KIND_OF or word in _PART_OF or word in _FILLERS


def _kind_of_voltage(words: list[str]) -> str:
    kinds = {_KIND_OF[word] for word in words if word in _KIND_OF}
    if kinds == {"line", "peak"}:
        return "line peak"
    for kind in ("peak", "phase", "line"):  # "line to neutral" is a phase voltage
        if kind in kinds:
            return kind
    return ""
