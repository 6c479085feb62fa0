"""The numbers in saved variables: a MAT-file, an npz file, or the keys of a JSON object."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import listing
from ...point import BY_BUS, BY_SYSTEM, BY_UNIT
from ..mat_file import UNREAD
from .arrays import are_whole, as_array, as_labels, part_of, texts_in, vectors_of
from .collector import DIGITS_SAMPLED, Collector
from .contents import Location, Unread
from .headers import UNITS_OF, Header
from .naming import Label, Role
from .phasors import stored_phasor
from .unread import unread_cells

_SUBSCRIPT = r"(:|(end|\d{1,9})(:(end|\d{1,9}))?)"
_SUBSCRIPTED = re.compile(rf"(?P<name>[\w.]+)\((?P<subscripts>{_SUBSCRIPT}(, ?{_SUBSCRIPT})?)\)")
UNIT_TABLES = ("dg", "gen")


@dataclass(frozen=True)
class _Variable:
    name: str  # such as "res.V"
    value: Any
    role: Role | None
    is_mapped: bool

    @property
    def struct(self) -> str:
        return self.name.rpartition(".")[0]


class _Keyed(list[Any]):
    """Numbers, each under the id of its bus or unit."""

    def __init__(self, numbers: Iterable[Any], ids: list[str]) -> None:
        super().__init__(numbers)
        self.ids = ids


@dataclass
class VariableReader:
    """Reads the variables of one file into a collector.

    Attributes:
        collector: Gets the numbers, what is not read, and the problems.
        place: The file, for messages.
        kind: What messages call a variable: "variable" or "key".
        structs: The structs whose fields are read by their own names. None stands for all.
    """

    collector: Collector
    place: object
    kind: str = "variable"
    structs: tuple[str, ...] | None = None

    def read(self, values: Mapping[str, Any]) -> None:
        """Read variables as ``read_workspace`` gives them."""
        values = self._with_keyed_vectors(values)
        values |= self._parts_asked_for(values)
        variables = [self._variable(name, value) for name, value in values.items()]
        self._labels = [variable for variable in variables if isinstance(variable.role, Label)]
        self._unnamed = [variable for variable in variables if variable.role is None]
        self._used: set[str] = set()
        for variable in self._with_parts_joined(self._results(variables)):
            assert isinstance(variable.role, Header)
            try:
                self._read_numbers(variable, variable.role)
            except ValueError as error:
                hint = f'. If it is no result, add --ignore "{variable.name}"'
                if variable.is_mapped or "--ignore" in str(error):
                    hint = ""
                self.collector.problems.append(f"{self.place}, {self.kind} '{variable.name}': {error}{hint}")
        for variable in variables:
            if variable.role is Label.STATUS and self._read_status(variable):
                continue
            if variable.name not in self._used:
                self.collector.contents.unread.append(self._unread(variable))

    def _with_keyed_vectors(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """One variable for each struct that has a number for each bus or unit, as pandas saves a column as JSON."""
        fields: dict[str, dict[str, Any]] = defaultdict(dict)
        for name, value in values.items():
            struct, _, field = name.rpartition(".")
            fields[struct][field] = value
        joined = dict(values)
        for struct, by_key in fields.items():
            are_ids = all(map(self._is_an_id, by_key))
            array = as_array(list(by_key.values()))
            if struct and are_ids and array is not None and array.ndim == 1:
                for key in by_key:
                    del joined[f"{struct}.{key}"]
                joined[struct] = _Keyed(by_key.values(), list(by_key))
        return joined

    def _is_an_id(self, key: str) -> bool:
        collector = self.collector
        is_a_bus = key.isdecimal() or collector.bus_named(key) in collector.vn_kv
        return is_a_bus or collector.unit_named(key) in collector.unit_bus

    def _parts_asked_for(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The parts of matrices that the user maps, such as "bus(:,8)" or "w(end)"."""
        parts = {}
        for name in self.collector.naming.mapping.values():
            found = _SUBSCRIPTED.fullmatch(name)
            array = as_array(values.get(found["name"])) if found else None
            if found and array is not None:
                parts[name] = part_of(array, found["subscripts"].replace(" ", "").split(","), f"{self.place}: {name}")
        return parts

    def _variable(self, name: str, value: Any) -> _Variable:
        naming = self.collector.naming
        struct, _, field = name.rpartition(".")
        mapped = naming.mapped_role(name, [field])
        role = mapped or naming.header_of(field)
        is_by_own_name = self.structs is None or struct in ("", *self.structs)
        if not mapped and isinstance(role, Header) and not (is_by_own_name and self._is_plain_result(role)):
            role = None
        if naming.is_passed_over(name, [field, name.partition(".")[0]], is_read=role is not None):
            role = Label.SKIPPED
        return _Variable(name, value, role, is_mapped=mapped is not None)

    def _is_plain_result(self, header: Header) -> bool:
        """A workspace is full of names such as V, P and w0. Only one with its unit is taken at its word."""
        collector = self.collector
        known = collector.unit_bus if header.names_a_unit else collector.vn_kv
        return bool(header.unit) and (not header.element or header.element in known)

    def _results(self, variables: list[_Variable]) -> list[_Variable]:
        """Where several give one quantity, the one that the user maps is meant; or in JSON, the format's own key."""

        def rank(variable: _Variable) -> int:
            if variable.is_mapped:
                return 2
            return int(self.kind == "key" and variable.name.rpartition(".")[2] in UNITS_OF)

        candidates = [variable for variable in variables if isinstance(variable.role, Header)]
        best: dict[str, int] = {}
        has_mapped_phasors = False
        for variable in candidates:
            best[_gives(variable)] = max(rank(variable), best.get(_gives(variable), 0))
            array = as_array(variable.value)
            if variable.is_mapped and array is not None and np.iscomplexobj(array):
                has_mapped_phasors = True
        results = []
        for variable in candidates:
            is_superseded = has_mapped_phasors and not variable.is_mapped and _gives(variable).startswith("va_degree")
            if rank(variable) == best[_gives(variable)] and not is_superseded:
                results.append(variable)
                self._used.add(variable.name)
        return results

    def _with_parts_joined(self, results: list[_Variable]) -> list[_Variable]:
        """Make one complex variable of each pair of real and imaginary parts."""
        parts = {x.role: x for x in results if isinstance(x.role, Header) and x.role.part}
        joined = [variable for variable in results if variable.role not in parts]
        for header, variable in parts.items():
            pair = [parts.get(replace(header, part=part)) for part in ("real", "imaginary")]
            real, imaginary = (as_array(part.value) if part else None for part in pair)
            if real is None or imaginary is None or real.shape != imaginary.shape:
                fault = "a voltage needs both its real and its imaginary part, of one size and in one unit"
                self.collector.problems.append(f"{self.place}, {self.kind} '{variable.name}': {fault}")
            elif header.part == "real":
                with np.errstate(all="ignore"):
                    joined.append(replace(variable, value=real + 1j * imaginary, role=replace(header, part="")))
        return joined

    def _read_numbers(self, variable: _Variable, header: Header) -> None:
        collector = self.collector
        array = as_array(variable.value)
        if array is None:
            raise ValueError("it is not a number, nor a full array of numbers")
        header.size(collector.case)
        collector.contents.headed.add(header.quantity)
        if not array.size:
            return
        source = f"{self.kind} '{variable.name}'"
        time_s = self._time_for(array, header)
        if time_s is None:
            values = self._as_vector(array, header)
            for location, value in zip(self._locations(variable, header, len(values)), values, strict=True):
                collector.add(header, collector.location(header, location), stored_phasor(value), source)
            return
        if array.ndim < 2 or len(array) != len(time_s):
            array = array.reshape(-1, len(time_s)).T
        for location, values in zip(self._locations(variable, header, array.shape[1]), array.T, strict=True):
            last = list(map(stored_phasor, values[-DIGITS_SAMPLED:]))
            name = "the trace" if header.quantity in BY_SYSTEM else source  # each unit may have its own frequency
            collector.add_channel(header, collector.location(header, location), time_s, values, last, name)

    def _time_for(self, array: np.ndarray, header: Header) -> np.ndarray | None:
        """The times of an array's rows or columns, if it is a trace."""
        array = np.squeeze(array)
        is_single = header.element or header.quantity in BY_SYSTEM
        is_of_the_only_unit = header.quantity in BY_UNIT and len(self.collector.case.dg) == 1
        is_one_channel = array.ndim == 1 and (is_single or is_of_the_only_unit)
        is_many_channels = array.ndim == 2 and (not is_single or header.quantity == "f_hz")
        if not (is_one_channel or is_many_channels):
            return None
        for label in sorted(self._labels, key=lambda label: not label.is_mapped):
            time = as_array(label.value)
            if label.role not in (Label.TIME, Label.MILLISECONDS) or time is None or time.size not in array.shape:
                continue
            time = time.ravel()
            if np.iscomplexobj(time) or not (abs(time) < 1e30).all() or (np.diff(time) < 0).any():
                raise ValueError(f"its time, '{label.name}', must be finite and must not go back")
            self._used.add(label.name)
            return time.astype(float) * (1.0 if label.role is Label.TIME else 1e-3)
        return None

    def _as_vector(self, array: np.ndarray, header: Header) -> np.ndarray:
        array = np.squeeze(array)
        buses = len(self.collector.case.bus)
        if array.ndim < 2:
            return array.ravel()
        if self.collector.case.phases == 3 and header.quantity in BY_BUS and array.shape in ((buses, 3), (3, buses)):
            return array.ravel() if array.shape[0] == buses else array.T.ravel()
        size = " by ".join(map(str, array.shape))
        raise ValueError(f'it is {size}; map one column of it, as in "NAME(:,end)", or map the time of a trace too')

    def _locations(self, variable: _Variable, header: Header, count: int) -> list[Location]:
        """What each of ``count`` values is of: by the labels beside them, or else in the case's order."""
        case = self.collector.case
        if header.element or header.quantity in BY_SYSTEM:
            if count > 1 and header.quantity != "f_hz":
                raise ValueError(f'it has {count} values, not one; map the last, as in "{variable.name}(end)"')
            return [Location()] * count
        labelled = self._labelled(variable, header, count) or self._keyed(variable, header)
        if labelled:
            return labelled
        self._check_no_unread_order(variable, count)

        terminals = [Location(bus, phase=phase) for bus, phase in case.terminals]
        buses = [Location(bus) for bus in case.vn_kv]
        units = [Location(unit.bus, unit.id) for unit in case.dg]
        if header.quantity in BY_UNIT:
            orders = {"units": units, "buses": buses}
        elif header.phase:
            orders = {"buses": buses}
        elif case.phases == 3:
            every_phase = [Location(bus.bus, phase=phase) for bus in buses for phase in "abc"]
            orders = {"buses and their phases": terminals, "buses, with three phases each": every_phase}
        else:
            orders = {
                "buses": buses,
                "units' buses": [Location(bus) for bus in dict.fromkeys(unit.bus for unit in units)],
            }
        for name, locations in orders.items():
            if len(locations) == count:
                self.collector.note(f"'{variable.name}' is taken in the order of the case's {name}.")
                return locations
        counts = " or ".join(f"{len(locations)} {name}" for name, locations in orders.items())
        raise ValueError(f"it has {count} values, but the case has {counts}; say whose they are with --map bus=NAME")

    def _keyed(self, variable: _Variable, header: Header) -> list[Location]:
        """The locations that a variable's own keys give. A bare number is a bus, as it is in a header."""
        locations = []
        for key in variable.value.ids if isinstance(variable.value, _Keyed) else ():
            names_a_unit = not key.isdecimal() and self.collector.unit_named(key) in self.collector.unit_bus
            if names_a_unit or header.names_a_unit:
                locations.append(self._location(None, key, None))
            else:
                locations.append(self._location(key, None, None))
        return locations

    def _check_no_unread_order(self, variable: _Variable, count: int) -> None:
        """A vector is not taken in the case's order while a variable, or its own matrix, lists the buses in another."""
        buses = list(self.collector.vn_kv)
        if count != len(buses):
            return
        for other in self._unnamed + self._labels:
            array = as_array(other.value)
            may_list_buses = other.role is None or (other.role is Label.BUS and not other.struct)
            if array is None or not may_list_buses:
                continue
            vectors = {other.name: array}
            if variable.name.startswith(f"{other.name}(") and array.ndim == 2:
                vectors = vectors_of(array, other.name)
            for name, vector in vectors.items():
                labels = as_labels(vector) if vector.size == count else []
                if labels != buses and set(labels) == set(buses) and not self.collector.naming.is_passed_over(name):
                    raise ValueError(
                        f'if \'{name}\' gives its order, add --map bus="{name}"; if not, --ignore "{name}"'
                    )

    def _labelled(self, variable: _Variable, header: Header, count: int) -> list[Location]:
        """The locations that variables such as ``bus`` and ``phase`` give, or [] if there are none of this length."""
        found: dict[Label, list[Any]] = {}
        for label in sorted(self._labels, key=lambda label: label.is_mapped):
            values = as_labels(label.value)
            is_beside = label.is_mapped or label.struct == variable.struct
            if is_beside and len(values) == count and label.role in (Label.BUS, Label.DG, Label.ID, Label.PHASE):
                assert isinstance(label.role, Label)
                found[label.role] = values
                self._used.add(label.name)
        # "id" is a bus beside voltages, and a unit beside outputs.
        is_of_buses = header.quantity in BY_BUS and variable.struct not in UNIT_TABLES
        is_of_buses = is_of_buses or variable.struct in ("bus", "buses")
        if Label.ID in found:
            found.setdefault(Label.BUS if is_of_buses else Label.DG, found.pop(Label.ID))
        is_row_of_units = variable.struct == "dg" and header.quantity in BY_UNIT
        if Label.BUS not in found and Label.DG not in found:
            return [Location()] * count if is_row_of_units else []

        nothing = [None] * count
        buses = found.get(Label.BUS, nothing)
        units = found.get(Label.DG, nothing)
        phases = found.get(Label.PHASE, nothing)
        locations = list(map(self._location, buses, units, phases))
        has_own_numbering = not all(str(location.unit) in self.collector.unit_bus for location in locations)
        if header.quantity in BY_UNIT and has_own_numbering and all(location.bus is None for location in locations):
            self._check_own_numbering([str(location.unit) for location in locations])
            self.collector.note("The ids of its units are not the case's, so they are taken in the case's order.")
            return [Location()] * count
        return locations

    def _check_own_numbering(self, ids: list[str]) -> None:
        """Numbers that do not rise say that the units are in some other order, unless they are the units' buses."""
        unit_bus = self.collector.unit_bus
        if all(map(str.isdecimal, ids)) and ids not in (sorted(ids, key=int), list(unit_bus.values())):
            raise ValueError(f"its units are {listing(ids)}, and the case's are {listing(unit_bus)}; give their buses")

    def _location(self, bus: Any, unit: Any, phase: Any) -> Location:
        if bus is not None:
            bus = self.collector.bus_named(bus)
        if unit is not None:
            unit = self.collector.unit_named(unit)
        return Location(bus, unit, self.collector.phase_named(phase or ""))

    def _read_status(self, variable: _Variable) -> bool:
        words = as_labels(variable.value)
        is_a_code = variable.name.endswith("status") and not isinstance(variable.value, str)  # 0 may mean all is well
        return len(words) == 1 and not is_a_code and self.collector.add_status(words[0], variable.name)

    def _unread(self, variable: _Variable) -> Unread:
        array = as_array(variable.value)
        if variable.value is UNREAD:
            unread = Unread(self.kind, variable.name, shape=(0,), is_opaque=True)
        elif array is None:
            unread = unread_cells(self.kind, variable.name, texts_in(variable.value))
        elif array.size:
            unread = Unread(
                self.kind,
                variable.name,
                shape=np.squeeze(array).shape or (1,),
                nonzero=int(np.count_nonzero(array)),
                last=float(abs(array.flat[-1])),
                largest=float(np.nan_to_num(abs(array.astype(complex))).max()),
                is_complex=np.iscomplexobj(array),
            )
        else:
            unread = Unread(self.kind, variable.name)
        is_in_part_mapped = any(name.startswith(f"{variable.name}(") for name in self.collector.naming.mapping.values())
        is_label = isinstance(variable.role, Label) and len(unread.shape) < 2 and variable.role is not Label.VALUE
        is_passed_over = (
            is_in_part_mapped or variable.role is Label.SKIPPED or (is_label and _could_be_ids(variable, array))
        )
        is_passed_over = is_passed_over or self.collector.naming.is_passed_over(variable.name)
        is_named_for_a_bus = self.collector.bus_named(variable.name) in self.collector.vn_kv
        is_in_rows = variable.struct in ("bus", "dg") or is_named_for_a_bus or isinstance(variable.value, _Keyed)
        return replace(unread, is_passed_over=is_passed_over, is_of_an_element=is_in_rows)


def _could_be_ids(variable: _Variable, array: np.ndarray | None) -> bool:
    """Whole numbers; and, as a list of buses or units by itself, with none of them twice."""
    is_a_list = not variable.struct and variable.role in (Label.BUS, Label.DG, Label.ID)
    if array is not None and is_a_list and len(np.unique(array)) < array.size:
        return False
    return are_whole(array)


def _gives(variable: _Variable) -> str:
    assert isinstance(variable.role, Header)
    return f"{variable.role.quantity} {variable.role.element} {variable.role.phase}"
