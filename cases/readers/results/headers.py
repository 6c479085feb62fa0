"""What a column of results holds, from its header: "Voltage (kV, line)", "va_rad", "P4 [kW]"."""

import math
import re
from dataclasses import dataclass

from ...model import Case
from ...voltage_conventions import LINE_PEAK, LINE_RMS, PHASE_PEAK, PHASE_RMS

_NAMES = {
    "vm_pu": "v vm u e voltage voltages vbus vmag vrms vpeak vpk vll vln vph magnitude mag amplitude",
    "va_degree": "va angle angles ang vang delta theta δ θ",
    "f_hz": "f freq frequency fss w ω omega",
    "p_mw": "p pg pgen pdg active real",
    "q_mvar": "q qg qgen qdg reactive",
    "loss": "loss losses ploss qloss",
}
_QUANTITY = {word: quantity for quantity, words in _NAMES.items() for word in words.split()}
_FILLERS = set("bus node at of in power output gen generation generated dg g unit total system ss to rms res".split())  # noqa: SIM905
_KINDS = {"line": "line", "ll": "line", "vll": "line", "phase": "phase", "ph": "phase", "ln": "phase", "vln": "phase"}
_KINDS |= {"vph": "phase", "neutral": "phase", "peak": "peak", "pk": "peak", "vpeak": "peak", "vpk": "peak"}
_SPELLINGS = {"volt": "v", "volts": "v", "deg": "degree", "degrees": "degree", "radian": "rad", "radians": "rad"}
# The size of each unit in pu, degrees, Hz, MW or Mvar; for volts, in kV.
_ACTIVE, _REACTIVE = {"mw": 1.0, "kw": 1e-3, "w": 1e-6}, {"mvar": 1.0, "kvar": 1e-3, "var": 1e-6}
_UNITS = {"vm_pu": {"kv": 1.0, "v": 1e-3}, "va_degree": {"degree": 1.0, "rad": 180 / math.pi}}
_UNITS |= {"f_hz": {"hz": 1.0, "rad/s": 1 / math.tau}, "p_mw": _ACTIVE, "q_mvar": _REACTIVE}
_UNITS |= {"loss_mw": _ACTIVE, "loss_mvar": _REACTIVE}
_ALL_UNITS = {"pu", *(unit for units in _UNITS.values() for unit in units)}
# A nominal voltage of each kind, as a share of the line-to-line RMS value
NOMINAL = {"line": LINE_RMS, "phase": PHASE_RMS, "peak": PHASE_PEAK, "line peak": LINE_PEAK}


@dataclass(frozen=True)
class Header:
    """``element`` is set where the header names a bus or unit, as in an export with a row for each time."""

    quantity: str
    unit: str
    kind: str = ""  # of voltage: a key of NOMINAL
    element: str = ""
    names_a_unit: bool = False
    phase: str = ""  # where each phase has a column of its own

    @property
    def is_in_volts(self) -> bool:
        return self.quantity == "vm_pu" and self.unit != "pu"

    def size(self, case: Case) -> float:
        """One of this unit in the unit of an operating point, or in kV. Raises ValueError if it has none."""
        if self.phase and case.phases == 1:
            raise ValueError(f"it is of phase {self.phase}, but the case is balanced; give one voltage for each bus")
        units = _UNITS[self.quantity]
        if self.quantity != "va_degree":
            units = {"pu": {"vm_pu": 1.0, "f_hz": case.f_hz}.get(self.quantity, case.base_mva)} | units
        if self.unit not in units:
            raise ValueError(f"the header must give its unit, which is one of {', '.join(units)}")
        return units[self.unit]


def read_header(key: str) -> Header | None:
    """From a column key. It is None if any word is unknown: "p_load_kw" is not a unit's output."""
    for written, meant in (
        ("rad_s", "rad/s"),
        ("rad_per_s", "rad/s"),
        ("l_l", "ll"),
        ("l_n", "ln"),
        ("per_unit", "pu"),
    ):
        key = re.sub(rf"(?<![^_]){written}(ec)?(?![^_])", meant, key)
    key = re.sub(r"(?<![^_])v(?=[bc](_|$)|a_(.*_)?(pu|k?v)(_|$))", "v_", key)  # Va is an angle, unless in pu or volts
    words: list[str] = [_SPELLINGS.get(word) or word for word in re.findall(r"\d+|[^\d_]+", key)]
    at = max((k for k, word in enumerate(words) if k and word in _ALL_UNITS), default=None)
    if at is not None and not any(word in _QUANTITY for word in words[:at] + words[at + 1 :]):
        at = None  # in "bus_v", v is the quantity
    unit = "" if at is None else words.pop(at)
    phases = [word for word in words if word in ("a", "b", "c")]
    words = [word for word in words if word not in phases]
    numbers = [word for word in words if word.isdecimal()]
    named = {_QUANTITY[word] for word in words if word in _QUANTITY}
    kinds = {_KINDS[word] for word in words if word in _KINDS}
    if len(numbers) > 1 or any(not (w in _QUANTITY or w in _KINDS or w in _FILLERS or w in numbers) for w in words):
        return None
    if phases and (len(phases) > 1 or not named <= {"vm_pu", "va_degree"}):
        return None
    if "loss" in named:
        is_reactive = unit in _REACTIVE or "q_mvar" in named or "qloss" in words
        return Header("loss_mvar" if is_reactive else "loss_mw", unit)
    if "va_degree" in named or (unit in _UNITS["va_degree"] and (named == {"vm_pu"} or "phase" in words)):
        named = {"va_degree"}
    if len(named) != 1 or "total" in words:
        return None
    kind = (
        "line peak"
        if kinds == {"line", "peak"} and "neutral" not in words
        else min(kinds - {"line"} or kinds, default="")
    )
    names_a_unit = bool({"dg", "unit", "pdg", "qdg"} & set(words))
    return Header(named.pop(), unit, kind, "".join(numbers), names_a_unit, "".join(phases))
