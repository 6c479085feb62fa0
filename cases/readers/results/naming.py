"""What each column, key or variable of a result holds: by its own name, or because the user says so."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from enum import Enum
from fnmatch import fnmatchcase

from ...errors import InputError, listing
from ...model import Case
from ...point import BY_BUS, BY_UNIT
from ..header_row import column_key
from .headers import Header, read_header

SKIP = "-"
FOR_EACH = "..."  # after a name in ``columns``: one column for each bus or unit
LONGEST_QUANTITY = 20  # characters, before the name of a bus in a header
_UNIT_IN_BRACKETS = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$")


class Label(Enum):
    """A column that says what a row is about. Each value holds the keys that head such a column."""

    BUS = "bus bus_id bus_no bus_nr bus_num bus_number bus_name bus_i node node_no node_id node_number dg_bus"
    DG = "dg dg_id dg_no generator gen inverter"
    ID = "id"
    PHASE = "phase"
    TIME = "time time_s time_sec time_seconds t t_s t_sec tout domain"
    MILLISECONDS = "time_ms t_ms"
    ITERATION = "iteration iter"
    QUANTITY = "quantity signal channel variable"
    VALUE = "value"
    UNIT = "unit units"
    STATUS = "status converged success"
    SKIPPED = ""


Role = Header | Label


def own_role(key: str) -> Role | None:
    """What a column key means by itself."""
    for label in Label:
        if key in label.value.split():
            return label
    return read_header(key)


def parse_mapping(settings: Iterable[str]) -> dict[str, str]:
    """From ``QUANTITY=NAME`` texts. Raises InputError for any other, and for a quantity that is given twice."""
    mapping = {}
    for setting in settings:
        quantity, _, name = setting.partition("=")
        if not quantity.strip() or not name.strip():
            raise InputError(f"--map: write QUANTITY=NAME, such as vm_pu=V, not '{setting}'")
        if mapping.setdefault(quantity, name) != name:
            raise InputError(f"--map: {quantity} is given twice")
    return mapping


class Naming:
    """The user's word on what the names in a result mean.

    Args:
        case: The microgrid.
        mapping: For each quantity, as a header that is known, the name that holds it.
        columns: The headers of a file that has none, as a list or with commas between them.
        ignore: Names, or patterns, that hold no result.

    Raises:
        InputError: A quantity is not known.
    """

    def __init__(
        self, case: Case, mapping: Mapping[str, str], columns: Sequence[str] | str, ignore: Iterable[str] | str
    ) -> None:
        if isinstance(columns, str):
            columns = _split_at_commas(columns)
        if isinstance(ignore, str):
            ignore = [ignore]
        self.case = case
        self.buses = {str(bus) for bus in case.vn_kv}
        self.units = {str(unit.id) for unit in case.dg}
        self.mapping = {str(quantity).strip(): str(name).strip() for quantity, name in mapping.items()}
        self.ignored = [str(name).strip() for name in ignore]
        self.used: set[str] = set()  # the names of ``mapping`` and ``ignore`` that the result has
        self.seen: dict[str, None] = {}  # all of its names, for a message
        self.columns: list[Role] = []
        for name in columns:
            self.columns += self._column_roles(name.strip())
        for quantity, name in self.mapping.items():
            self._known_role(quantity.replace("*", "1"), "--map")
            if list(self.mapping.values()).count(name) > 1:
                raise InputError(f"--map: '{name}' is given for two quantities; v_pu is the complex voltage")
            if name in self.ignored:
                raise InputError(f"'{name}' is given to both --map and --ignore")

    def role(self, name: str, aliases: Sequence[str] = (), siblings: Collection[str] = ()) -> Role | None:
        """What a name holds, or None if that is not known.

        Args:
            name: As the result writes it.
            aliases: What else the user may call it, such as the number of its column.
            siblings: The keys of the other columns.
        """
        role = self.mapped_role(name, aliases) or self.header_of(name, siblings)
        if self.is_passed_over(name, aliases, is_read=role is not None):
            return Label.SKIPPED
        return role

    def mapped_role(self, name: str, aliases: Sequence[str] = ()) -> Role | None:
        """What the user says that a name holds."""
        self.seen[name] = None
        for quantity, given in self.mapping.items():
            for spelling in _spellings(name, aliases):
                filled_in = _filled_in(quantity, given, spelling)
                if filled_in:
                    self.used.add(given)
                    return self._known_role(filled_in, "--map")
        return None

    def is_passed_over(self, name: str, aliases: Sequence[str] = (), is_read: bool = False) -> bool:
        """Whether the user says that a name holds no result. A bare "*" stands only for all that is not read."""
        self.seen[name] = None
        found = False
        for pattern in self.ignored:
            if pattern == "*":
                found = found or not is_read
            elif any(_matches(pattern, spelling) for spelling in _spellings(name, aliases)):
                self.used.add(pattern)
                found = True
        return found

    def header_of(self, name: str, siblings: Collection[str] = ()) -> Role | None:
        """What a name means by itself, in this case."""
        key = column_key(name)
        role = own_role(key)
        if role is None and _has_an_index(key, siblings):
            role = read_header(key.replace("_i_", "_"))
        if _has_other_phases(key, siblings) and self.case.phases == 3:
            role = read_header(key, b_is_a_phase=True)
        if isinstance(role, Header) and not role.element and not (role.phase and self.case.phases == 1):
            return role
        if isinstance(role, Label):
            return role
        return self._with_named_element(name) or role

    def check_all_found(self, place: object) -> None:
        """Refuse a name of the user's that the result does not have: it is a typing error."""
        wanted = [("--map", name) for name in self.mapping.values()]
        wanted += [("--ignore", name) for name in self.ignored if not re.search(r"[*?]", name)]
        problems = [
            f"{place}: {option} names '{name}', which it does not have; it has {listing(self.seen, most=30)}"
            for option, name in wanted
            if name not in self.used
        ]
        if problems:
            raise InputError(*problems)

    def _with_named_element(self, name: str) -> Header | None:
        """A header that ends in the name of a bus or unit which is no number: "Vsourcebus (pu)", "P_dg west (kW)"."""
        stem = _UNIT_IN_BRACKETS.sub("", name)
        unit = name[len(stem) :]
        endings = [(stem, "")]
        phased = re.fullmatch(r"(.+?)[ ._]?([abc])", stem, re.I)
        if phased and self.case.phases == 3:
            endings.append((phased[1], phased[2].lower()))
        for text, phase in endings:
            for length in range(1, min(len(text), LONGEST_QUANTITY)):
                element = text[length:].lstrip(" _")
                if element.isdecimal() or not (element in self.buses or element in self.units):
                    continue
                header = read_header(column_key(f"{text[:length]} {unit}"))
                if header and not header.element and element in (self.units if header.names_a_unit else self.buses):
                    return replace(header, element=element, phase=phase or header.phase)
        return None

    def _known_role(self, quantity: str, option: str) -> Role:
        role = self.header_of(quantity, siblings=())
        if role is None:
            known = (
                "vm_pu, va_degree, va_rad, v_pu (complex), f_hz, f_pu, p_kw, q_pu, loss_mw, 'V4 (kV)', bus, dg, time"
            )
            raise InputError(f"{option}: '{quantity}' is not a quantity that is known, such as {known}")
        if isinstance(role, Header):
            try:
                role.size(self.case)
            except ValueError as error:
                raise InputError(f"{option}: '{quantity}': {error}") from error
        return role

    def _column_roles(self, name: str) -> list[Role]:
        if name == SKIP:
            return [Label.SKIPPED]
        role = self._known_role(name.removesuffix(FOR_EACH), "--columns")
        if not name.endswith(FOR_EACH):
            return [role]
        if isinstance(role, Header) and role.quantity in BY_BUS:
            return [replace(role, element=str(bus), phase=phase) for bus, phase in self.case.terminals]
        if isinstance(role, Header) and role.quantity in BY_UNIT:
            return [replace(role, element=str(unit.id), names_a_unit=True) for unit in self.case.dg]
        raise InputError(f"--columns: '{name}': only a quantity of each bus or unit takes '{FOR_EACH}'")


def _split_at_commas(text: str) -> list[str]:
    """But not at those inside brackets: "bus,Voltage (kV, line)" is two names."""
    return re.split(r",(?![^(\[]*[)\]])", text) if text.strip() else []


def _spellings(name: str, aliases: Sequence[str]) -> list[str]:
    return [name, _UNIT_IN_BRACKETS.sub("", name), *aliases]


def _matches(pattern: str, name: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern.replace("[", "[[]"))


def _filled_in(quantity: str, given: str, name: str) -> str:
    """The quantity, if ``given`` is this name. With a * in both, what it stands for is carried over."""
    if given == name:
        return quantity
    if "*" not in given or "*" not in quantity:
        return ""
    before, _, after = given.partition("*")
    found = re.fullmatch(f"{re.escape(before)}(.+){re.escape(after)}", name)
    return quantity.replace("*", found[1]) if found else ""


def _has_an_index(key: str, siblings: Collection[str]) -> bool:
    """Whether the i in a table's v_i_pu stands for any bus, as in a paper. Beside v_r_pu it is the imaginary part."""
    return "_i_" in key and key in siblings and key.replace("_i_", "_r_") not in siblings


def _has_other_phases(key: str, siblings: Collection[str]) -> bool:
    """Whether the b of a key such as v_b1_pu has an a or a c in its place in another column."""
    others = {re.sub(r"b(?=\d)", phase, key, count=1) for phase in "ac"} - {key}
    return not others.isdisjoint(siblings)
