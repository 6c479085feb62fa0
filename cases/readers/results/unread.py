"""Refuses a result that lacks a quantity, yet holds unread numbers which could be it. It must not pass without them."""

import math
import re
from collections.abc import Sequence

from ...errors import InputError
from ...model import Case
from ...point import BY_BUS, BY_UNIT
from ..header_row import column_key
from .contents import Contents, Unread
from .headers import QUANTITY_OF, UNITS_OF, words_in

QUANTITY_NAMES = {
    "vm_pu": "voltage magnitudes",
    "va_degree": "voltage angles",
    "f_hz": "frequency",
    "p_mw": "the units' P",
    "q_mvar": "the units' Q",
    "loss_mw": "active losses",
    "loss_mvar": "reactive losses",
}
FREQUENCY_BAND = 0.2  # a number this near to the nominal frequency, in Hz, rad/s or pu, could be the frequency
_NUMBER = re.compile(r"[\s(\[$]*(?P<number>[+−-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?|nan\b|inf\b)", re.I)
_STARTS = {
    "vm_pu": re.compile(r"v|u(?!nit|nb)|e$|mag|abs"),
    "va_degree": re.compile(r"ang|arg|del|the?$|theta|ph(i|ase)|va$|vang|[δθφ]"),
    "f_hz": re.compile(r"f$|fr(?!om)|f(s|o|g|i|pu|hz)|w$|w(s|pu)|om|speed|ω"),
    "p_mw": re.compile(r"p(?!h|f$|u$|scad)|s$|sg"),
    "q_mvar": re.compile(r"q|s$|sg"),
}
# Words and units that show a name to be of something else: a load, a setting, a count or a current.
_OTHER = re.compile(
    r"loads?|demand|[pqs](l|d|load)|flows?|from|i|il|ibus|currents?|k?a|amps?|ohms?|percent|ms|sec|seconds|time|elapsed"
    r"|err|errors?|mismatch|residuals?|tol|tolerance|eps|it|iters?|iterations?|k|n|nb|nbus|nl|count|index|type|zone|area"
    r"|\w*base|nom|nominal|rated|vn|min|max|[vpq](min|max|ref|set)|limit|setpoint|mp|nq|[yz](bus)?|j|jac|jacobian"
    r"|linedata|lines?|branch|format|version|seed|date|year|x|r"
)
_FOREIGN_UNIT = re.compile(r"k?a|amps?|ohms?|ms|sec|seconds|[km]?var|[km]w|hz|degree|rad|rad/s")


def unread_cells(kind: str, name: str, cells: Sequence[str]) -> Unread:
    """Describe the cells of something that is not read. Text that starts like a number counts as one."""
    numbers = []
    for cell in cells:
        found = _NUMBER.match(cell)
        if found:
            numbers.append(float(found["number"].replace("−", "-").replace(",", ".")))
    if not numbers:
        return Unread(kind, name)
    return Unread(
        kind,
        name,
        shape=(len(numbers),),
        nonzero=sum(map(bool, numbers)),
        last=numbers[-1],
        is_complex=any(re.search(r"∠|\d\s*[ij]\b|[+-]\s*[ij]\s*\d", cell) for cell in cells[:100]),
        is_of_an_element=kind == "column",
    )


def quantities_named(name: str) -> set[str]:
    """The quantities that a name suggests, by its unit or else by how its words start."""
    words = _words(name)
    if any("loss" in word for word in words):
        is_reactive = any(word in UNITS_OF["q_mvar"] or word.startswith(("q", "react")) for word in words)
        return {"loss_mvar" if is_reactive else "loss_mw"}
    for quantity in ("va_degree", "f_hz", "q_mvar", "p_mw", "vm_pu"):
        if len(words) > 1 and words[-1] in UNITS_OF[quantity]:
            return {quantity}
    named = {QUANTITY_OF[word] for word in words if word in QUANTITY_OF}
    for quantity, start in _STARTS.items():
        if any(start.match(word) for word in words):
            named.add(quantity)
    return named


def refuse_doubtful(contents: Contents, case: Case, place: object) -> None:
    """Raise InputError, naming each thing unread that could be a quantity which the result does not give."""
    given = [*contents.numbers, *(channel.sample for channel in contents.channels)]
    absent = QUANTITY_NAMES.keys() - {number.quantity for number in given}
    buses = {(str(number.location.bus), number.location.phase) for number in given if number.quantity == "vm_pu"}
    lacks_some_voltages = bool(contents.channels) and len(buses) < len(case.terminals)
    problems = []
    for unread in contents.unread:
        if unread.is_passed_over or not unread.shape:
            continue
        doubts = [quantity for quantity in QUANTITY_NAMES if quantity in absent and _could_be(quantity, unread, case)]
        if not doubts and lacks_some_voltages and "vm_pu" in quantities_named(unread.name):
            doubts = ["vm_pu"]
        if doubts:
            likeliest = min(doubts, key=lambda quantity: quantity not in quantities_named(unread.name))
            problems.append(_doubt(unread, likeliest, bool(contents.channels), place))
    if problems:
        raise InputError(*dict.fromkeys(problems), 'To pass over all that is not read, add --ignore "*".')


def _doubt(unread: Unread, quantity: str, is_a_trace: bool, place: object) -> str:
    example = "v_pu" if unread.is_complex and quantity in BY_BUS else quantity
    if is_a_trace and quantity in BY_BUS + BY_UNIT:
        example = {"vm_pu": "V4_pu", "va_degree": "angle4_deg", "p_mw": "P4_kw", "q_mvar": "Q4_kvar"}[quantity]
    to_read = f'If it is a result, say which, and in what unit, as in --map {example}="{unread.name}"'
    if unread.kind in ("sheet", "table"):
        to_read = "If it holds results, give it headers such as bus and vm_pu, or use --map"
    elif unread.is_opaque:
        to_read = "If it holds results, save them as plain arrays"
    return (
        f"{place}: {unread} is not read, and could be {QUANTITY_NAMES[quantity]}, which the result then lacks. "
        f'{to_read}; if not, add --ignore "{unread.name}"'
    )


def _could_be(quantity: str, unread: Unread, case: Case) -> bool:
    words = _words(unread.name)
    named = quantities_named(unread.name)
    is_other = any(_OTHER.fullmatch(word) for word in words)
    size = math.prod(unread.shape)
    buses = {len(case.terminals), len(case.bus)}
    is_per_bus = unread.is_of_an_element or not buses.isdisjoint(unread.shape)
    if unread.is_opaque:
        return not is_other and (quantity in named or (quantity == "vm_pu" and not named))
    if unread.kind in ("sheet", "table"):
        is_per_bus = size >= min(len(case.bus), len(case.dg))

    if quantity.startswith("loss"):
        return quantity in named and size == 1
    if quantity == "vm_pu":  # the main result, so only its unit, or a name of a power or a current, rules a column out
        is_ruled_out = any(_FOREIGN_UNIT.fullmatch(word) for word in words[1:]) or (named and quantity not in named)
        if quantity in named:
            return size > 1 or unread.is_of_an_element or not is_other
        is_data = all(_OTHER.fullmatch(word) for word in words if word.isalpha() and word != "x") and words != ["x"]
        return (is_per_bus or size > 2) and not (is_data or (is_ruled_out and _has_unit(words)))
    if is_other and words != ["x"]:
        return False
    if quantity == "va_degree":
        if unread.is_complex:
            return is_per_bus and (not named or "vm_pu" in named)
        return "pu" not in words and (quantity in named or (is_per_bus and not (named and _has_unit(words))))
    if quantity == "f_hz":
        return quantity in named or (not named and _is_near_nominal(unread, case))
    if quantity in named:
        return True
    has_a_value_for_each_unit = len(case.dg) in unread.shape or 0 < unread.nonzero <= len(case.dg) < size
    return not named and (has_a_value_for_each_unit or (unread.is_of_an_element and not buses & set(unread.shape)))


def _words(name: str) -> list[str]:
    """ "busVolt" is two words. Of "res.V", only the last part counts."""
    leaf = name.rpartition(".")[2] if re.fullmatch(r"\w+(\.\w+)+", name) else name
    return words_in(column_key(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", leaf)))


def _has_unit(words: list[str]) -> bool:
    return any(word == "pu" or _FOREIGN_UNIT.fullmatch(word) or word in ("kv", "v", "w") for word in words[1:])


def _is_near_nominal(unread: Unread, case: Case) -> bool:
    """Many things are near 1 pu, so that counts for a single number only."""
    nominals = [case.f_hz, math.tau * case.f_hz]
    if math.prod(unread.shape) == 1:
        nominals.append(1.0)
    return any(abs(unread.last / nominal - 1) <= FREQUENCY_BAND for nominal in nominals)
