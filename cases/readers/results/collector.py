"""Puts the numbers of a result at the buses and units of its case, in the units of an operating point."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from statistics import median

import numpy as np

from ...earthing import unearthed_buses
from ...errors import InputError, plain_word
from ...model import Case
from ...point import BY_BUS, BY_SYSTEM, BY_UNIT, OperatingPoint
from ..numerals import read_number
from .contents import Channel, Contents, Location, Number, Printed
from .headers import NOMINAL, PHASE_PAIRS, Header
from .naming import Naming
from .phasors import Phasor

DIGITS_SAMPLED = 50  # the last values of a channel, among which its digits are looked for
_PHASES = {"1": "a", "2": "b", "3": "c", "l1": "a", "l2": "b", "l3": "c"}
_BUS_PREFIX = re.compile(r"^(bus|node|b|n)?[ _#-]*", re.I)
_UNIT_PREFIX = re.compile(r"^(dg|gen|g|unit|inverter)?[ _#-]*", re.I)
_KIND_NAMES = {"line": "line-to-line RMS", "phase": "phase RMS", "peak": "phase peak"}
_HAS_CONVERGED = ("converged", "true", "yes", "ok", "success", "1", "1.0")
WORDS_OF_FAILURE = ("no-convergence", "not-converged", "diverged", "failed")
_HAS_NOT_CONVERGED = (*WORDS_OF_FAILURE, "false", "no", "0", "0.0")


class Collector:
    """Gathers the contents of one result, and the problems that keep it from being read."""

    def __init__(self, case: Case, naming: Naming) -> None:
        self.case = case
        self.naming = naming
        self.contents = Contents()
        self.problems: list[str] = []
        self.vn_kv = {str(bus): vn_kv for bus, vn_kv in case.vn_kv.items()}
        self.unit_bus = {str(unit.id): str(unit.bus) for unit in case.dg}
        self._units_at = Counter(self.unit_bus.values())
        self._terminals = {(str(bus), phase) for bus, phase in case.terminals}
        self._earthed = self.vn_kv.keys() - set(map(str, unearthed_buses(case)))
        # The positions of the voltages whose header says volts, but not which voltage.
        self._numbers_in_volts: list[int] = []
        self._channels_in_volts: list[int] = []
        self._volts_are_rms = False  # such a header says RMS, so they are not peak volts whatever their size

    def note(self, sentence: str) -> None:
        if sentence not in self.contents.notes:
            self.contents.notes.append(sentence)

    def bus_named(self, text: str) -> str:
        """The id that a label such as "Bus 7" or "7.000000" stands for."""
        return _id_named(text, _BUS_PREFIX, self.vn_kv)

    def unit_named(self, text: str) -> str:
        return _id_named(text, _UNIT_PREFIX, self.unit_bus)

    def phase_named(self, text: str) -> str:
        word = _id_named(text.strip().lower(), re.compile("^(phase)? *"), _PHASES)
        pair = re.sub("[ _–-]", "", word)
        if pair in PHASE_PAIRS:
            return pair
        return _PHASES.get(word, word)

    def location(self, header: Header, row: Location) -> Location:
        """What a number is of: what its header names, or else what its row is about."""
        phase = header.phase or row.phase
        if header.element and header.names_a_unit:
            row = Location(unit=header.element)
        elif header.element:
            row = Location(bus=header.element)
        if row.bus is None and row.unit is not None:
            return Location(self.unit_bus.get(str(row.unit), f"of unit {row.unit}"), row.unit, phase)
        return Location(row.bus, row.unit, phase)

    def add(self, header: Header, location: Location, phasor: Phasor, source: str) -> None:
        """Add one number. Raises ValueError if it cannot be what its header says."""
        magnitude = phasor.magnitude.times(self._size(header, location))
        if self._is_padding(header, location, [magnitude.value]):
            return
        if _is_of_unknown_kind(header, location):
            self._numbers_in_volts.append(len(self.contents.numbers))
            self._volts_are_rms |= header.is_rms
        self.contents.numbers.append(Number(header.quantity, location, magnitude, source))
        if phasor.angle is not None:
            _check_may_be_complex(header)
            self.contents.numbers.append(Number("va_degree", location, phasor.angle, source))

    def add_channel(
        self,
        header: Header,
        location: Location,
        time_s: np.ndarray,
        values: np.ndarray,
        last: list[Phasor],
        source: str,
    ) -> None:
        """Add real or complex ``values`` over time. ``last`` holds the last of them, with their digits."""
        size = self._size(header, location)
        if self._is_padding(header, location, values):
            return
        if _is_of_unknown_kind(header, location):
            self._channels_in_volts.append(len(self.contents.channels))
            self._volts_are_rms |= header.is_rms
        if np.iscomplexobj(values):
            _check_may_be_complex(header)
        sample = Number(header.quantity, location, _finest([phasor.magnitude for phasor in last]).times(size), source)
        magnitudes = abs(values) if np.iscomplexobj(values) else values
        self.contents.channels.append(Channel(sample, time_s, magnitudes.astype(float) * size))
        if np.iscomplexobj(values):
            angles = [phasor.angle for phasor in last if phasor.angle] or [sample.printed.times(0)]
            angle_sample = Number("va_degree", location, _finest(angles), source)
            self.contents.channels.append(Channel(angle_sample, time_s, np.angle(values, deg=True).astype(float)))

    def add_blank(self, header: Header, location: Location) -> None:
        """Record an empty cell. A bus that is listed with no voltage is not one that the result leaves out."""
        if header.quantity in BY_BUS and str(location.bus) in self.vn_kv:
            self.contents.blank_buses.add(str(location.bus))

    def add_status(self, word: object, name: str) -> bool:
        """Take the result's own word on whether it converged. Returns whether the word is understood."""
        word = plain_word(word, "-")
        if word in _HAS_NOT_CONVERGED:
            self.contents.ending = OperatingPoint(status="no-convergence", message=f"its '{name}' says so")
        return word in _HAS_CONVERGED + _HAS_NOT_CONVERGED

    def finished(self, place: object) -> Contents:
        """The contents. Raises InputError with every problem."""
        self._settle_kind_of_volts()
        self._check_given_once(place)
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))
        return self.contents

    def _size(self, header: Header, location: Location) -> float:
        if header.quantity in BY_BUS and location.bus is None:
            count = len(self.case.terminals)
            raise ValueError(f"this voltage has no bus; give a column named bus, or all {count} in the case's order")
        if header.quantity in BY_BUS and location.phase in PHASE_PAIRS and str(location.bus) in self._earthed:
            raise ValueError(f"bus {location.bus} has an earth, so give its voltages from each phase to that")
        if header.quantity in BY_UNIT and location.phase:
            self.note("A unit's P and Q are the sums over its phases, and are given once.")
        size = header.size(self.case)
        if header.is_in_volts:
            return size / (self.vn_kv.get(str(location.bus), math.nan) * NOMINAL[header.kind or "line"])
        return size

    def _is_padding(self, header: Header, location: Location, values: Sequence[float] | np.ndarray) -> bool:
        """Tables and matrices have zeros for the output at a bus with no unit, and for a phase that a bus lacks."""
        bus = str(location.bus)
        if header.quantity in BY_UNIT and location.bus is not None and not self._units_at[bus]:
            if not np.any(values):
                return True
            self.note(f"Bus {bus} has no droop unit, yet it has an output. P and Q are those of the units alone.")
            if header.element:
                self.note("The number in a header such as 'P4 (kW)' is the bus. For the unit's id, write 'P_dg4 (kW)'.")
        lacks_phase = location.phase in ("a", "b", "c") and (bus, location.phase) not in self._terminals
        if header.quantity in BY_BUS and self.case.phases == 3 and bus in self.vn_kv and lacks_phase:
            return not np.any(np.nan_to_num(values))
        return False

    def _settle_kind_of_volts(self) -> None:
        """Where a header says only volts, the size of the values tells which voltage they are."""
        numbers = self.contents.numbers
        channels = self.contents.channels
        sizes = [numbers[position].value for position in self._numbers_in_volts]
        sizes += [channels[position].values[-1] for position in self._channels_in_volts]
        sizes = [size for size in sizes if 0 < size < math.inf]
        if not sizes:
            return
        kinds = ("line", "phase") if self._volts_are_rms else tuple(_KIND_NAMES)
        kind = min(kinds, key=lambda kind: abs(math.log(median(sizes)) - math.log(NOMINAL[kind])))
        for position in self._numbers_in_volts:
            numbers[position] = _scaled(numbers[position], 1 / NOMINAL[kind])
        for position in self._channels_in_volts:
            channel = channels[position]
            sample = _scaled(channel.sample, 1 / NOMINAL[kind])
            channels[position] = Channel(sample, channel.time_s, channel.values / NOMINAL[kind])
        self.note(f"The header does not say line, phase or peak; by their size the voltages are {_KIND_NAMES[kind]}.")

    def _check_given_once(self, place: object) -> None:
        """Two tables or variables that give the same thing are two results, and only the user knows which is meant."""
        first_of: dict[tuple[str, str, str], Number] = {}
        timed = [channel.sample for channel in self.contents.channels]
        for position, number in enumerate([*timed, *self.contents.numbers]):
            is_overall = number.quantity in BY_SYSTEM
            first = first_of.setdefault((number.quantity, *self._element(number)), number)
            if first is number:
                continue
            if is_overall and position >= len(timed) and first.value == number.value:
                continue
            if first.source != number.source:
                both = f"{first.source} and {number.source} both give {number.quantity}"
                self.problems.append(f"{place}: {both}; pass over one of them with --ignore")
            elif is_overall and position >= len(timed) and not (math.isnan(first.value) and math.isnan(number.value)):
                self.problems.append(f"{place}: {number.quantity} differs from its value in an earlier row or column")

    def _element(self, number: Number) -> tuple[str, str]:
        location = number.location
        if number.quantity in BY_BUS:
            return str(location.bus), location.phase
        if number.quantity in BY_UNIT:
            is_one_of_several = self._units_at[str(location.bus)] > 1
            return str(location.bus), str(location.unit) if is_one_of_several else ""
        return "", ""


def _id_named(text: str, prefix: re.Pattern[str], known: Collection[str]) -> str:
    if text in known:
        return text
    for spelling in (text, prefix.sub("", text)):
        if spelling in known:
            return spelling
        whole = _whole_number(spelling)
        could_be_thousands = re.sub("[.,]", "", spelling) in known and re.fullmatch(r"\d+[.,]\d{3}", spelling)
        if whole is not None and not could_be_thousands and (whole in known or spelling == text):
            return whole
    alike = [name for name in known if name.casefold() == text.casefold()] if not text.isdecimal() else []
    return alike[0] if len(alike) == 1 else text


def _whole_number(text: str) -> str | None:
    try:
        number = float(read_number(text, "," if "," in text else "."))
    except ValueError:
        return None
    return str(int(number)) if abs(number) < 1e15 and number.is_integer() else None


def _is_of_unknown_kind(header: Header, location: Location) -> bool:
    """Whether it is in volts, and nothing says if those are line, phase or peak volts."""
    return header.is_in_volts and not header.kind and location.phase not in PHASE_PAIRS


def _check_may_be_complex(header: Header) -> None:
    if header.quantity != "vm_pu" or header.part:
        raise ValueError("it is complex, and only a voltage may be")


def _finest(values: list[Printed]) -> Printed:
    return max(values, key=lambda printed: (printed.digits.is_finite(), len(printed.digits.as_tuple().digits)))


def _scaled(number: Number, factor: float) -> Number:
    return replace(number, printed=number.printed.times(factor))
