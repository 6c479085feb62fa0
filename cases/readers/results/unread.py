"""Refuses a result that lacks a quantity, yet holds unread numbers which could be it. It must not pass without them."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from ...errors import InputError
from ...model import Case
from ...point import BY_BUS, BY_UNIT
from ..header_row import column_key
from .contents import Contents, Unread
from .fitting_units import units_that_fit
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
_NUMBER = re.compile(
    r"(\D{0,8}[=≈~<>])?[\s(\[$]*(?P<number>[+−-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?|nan\b|inf\b)", re.I
)
_STARTS = {
    "vm_pu": re.compile(r"v|u(?!nit|nb)|e$|mag|abs"),
    "va_degree": re.compile(r"ang|arg|del|the?$|theta|ph(i|ase)|va$|vang|[δθφ]"),
    "f_hz": re.compile(r"d?f$|dw$|fr(?!om)|f(s|o|g|i|pu|hz)|w$|w(s|pu)|om|speed|ω"),
    "p_mw": re.compile(r"p(?!h|f$|u$|scad)|s$|sg"),
    "q_mvar": re.compile(r"q|s$|sg"),
}
# Words that show a name to be of something else, even beside the name of a quantity: "P load", "f nominal".
_NO_RESULT = re.compile(
    r"loads?|demand|[pqs](l|d|load)|flows?|from|lines?|branch|err|errors?|mismatch|residuals?|tol|tolerance"
    r"|\w*base|nom|nominal|rated|vn|min|max|[vpq](min|max|ref|set)|limit|setpoint|version"
)
# Words that do so only by themselves: "i" is a counter or a current, but "P_i" may well be a unit's output.
_OTHER_DATA = re.compile(
    r"i|il|ibus|currents?|k?a|amps?|ohms?|percent|ms|sec|seconds|time|elapsed|eps|it|iters?|iterations?|k|n|nb|nbus|nl"
    r"|count|index|type|zone|area|mp|nq|[yz](bus)?|j|jac|jacobian|linedata|format|seed|date|year|x|r"
)
_STATE_VECTORS = (["x"], ["y"], ["z"])
_FOREIGN_UNIT = re.compile(r"k?a|amps?|ohms?|ms|sec|seconds|[km]?var|[km]w|hz|degree|rad|rad/s")


def leading_number(cell: str) -> float | None:
    """The number that a cell starts with, if any."""
    found = _NUMBER.match(cell)
    if not found:
        return None
    return float(found["number"].replace("−", "-").replace(",", "."))


def unread_cells(kind: str, name: str, cells: Sequence[str]) -> Unread:
    """Describe the cells of something that is not read. Text that starts like a number counts as one."""
    numbers = [number for number in map(leading_number, cells) if number is not None]
    if not numbers:
        return Unread(kind, name)
    return Unread(
        kind,
        name,
        shape=(len(numbers),),
        nonzero=sum(map(bool, numbers)),
        last=numbers[-1],
        largest=max(map(abs, numbers)),
        is_constant=len(set(numbers)) == 1,
        is_complex=any(re.search(r"∠|\d\s*[ij]\b|[+-]\s*[ij]\s*\d", cell) for cell in cells[:100]),
        is_of_an_element=kind == "column",
    )


def quantities_named(name: str) -> set[str]:
    """The quantities that a name suggests, by its unit or else by how its words start."""
    words = _words(name)
    stated = _stated_by_unit(words)
    if stated:
        return stated
    named = _stated(words)
    for quantity, start in _STARTS.items():
        if any(start.match(word) for word in words):
            named.add(quantity)
    return named


def _stated_by_unit(words: list[str]) -> set[str]:
    if any("loss" in word for word in words):
        is_reactive = any(word in UNITS_OF["q_mvar"] or word.startswith(("q", "react")) for word in words)
        return {"loss_mvar" if is_reactive else "loss_mw"}
    for quantity in ("va_degree", "f_hz", "q_mvar", "p_mw", "vm_pu"):
        if len(words) > 1 and words[-1] in UNITS_OF[quantity]:
            return {quantity}
    return set()


def _stated(words: list[str]) -> set[str]:
    """The quantities that a name states outright. "Proposed" only starts like P, and so rules nothing else out."""
    return _stated_by_unit(words) or {QUANTITY_OF[word] for word in words if word in QUANTITY_OF}


def refuse_doubtful(contents: Contents, case: Case, place: object) -> None:
    """Raise InputError, naming each thing unread that could be a quantity which the result does not give in full."""
    given = Counter(number.quantity for number in contents.numbers)
    given.update(channel.sample.quantity for channel in contents.channels)
    whole: dict[str, int] = {}
    whole |= dict.fromkeys(BY_BUS, len(case.terminals)) | dict.fromkeys(BY_UNIT, len(case.dg))
    problems = []
    for unread in _gathered(contents.unread, case):
        named = quantities_named(unread.name)
        doubts = []
        for quantity in QUANTITY_NAMES:
            if given[quantity] < whole.get(quantity, 1) and _could_be(quantity, unread, case):
                doubts.append(quantity)
        if doubts:
            likeliest = min(doubts, key=lambda quantity: quantity not in named)
            examples = _examples(unread, likeliest, bool(contents.channels), case)
            problems.append(_doubt(unread, likeliest, examples, place))
    if problems:
        raise InputError(*dict.fromkeys(problems), 'To pass over all that is not read, add --ignore "*".')


def _gathered(unread: Sequence[Unread], case: Case) -> list[Unread]:
    """The unread numbers, with the rows of one name as one. "U1", "U2" and so on are each of an element."""
    by_name: dict[str, Unread] = {}
    for item in unread:
        if item.is_passed_over or not item.shape:
            continue
        earlier = by_name.get(str(item))
        if earlier and item.kind in ("row", "text"):
            item = replace(item, shape=(earlier.shape[0] + item.shape[0],), nonzero=earlier.nonzero + item.nonzero)
        by_name[str(item)] = item
    stems = Counter(re.sub(r"\d+", "0", name) for name in by_name)
    gathered = []
    for name, item in by_name.items():
        is_one_of_a_set = stems[re.sub(r"\d+", "0", name)] >= max(2, min(len(case.dg), len(case.bus)))
        gathered.append(replace(item, is_of_an_element=item.is_of_an_element or is_one_of_a_set))
    return gathered


def _examples(unread: Unread, quantity: str, is_a_trace: bool, case: Case) -> list[str]:
    """Each QUANTITY for --map that fits, by the unit in its name, or else by its size."""
    stem = quantity.partition("_")[0]
    if quantity == "va_degree":
        stem = "angle"
    words = _words(unread.name)
    units = units_that_fit(unread, quantity, case)
    if len(words) > 1 and words[-1] in ("pu", *UNITS_OF[quantity]):
        units = [words[-1]]
    elif unread.is_complex and quantity in BY_BUS:
        units = units_that_fit(unread, "vm_pu", case)
    if unread.is_complex and quantity in BY_BUS:
        return [f"v_{unit}" for unit in units]
    number = re.search(r"\d+", unread.name)
    if quantity in BY_BUS + BY_UNIT and number and (is_a_trace or math.prod(unread.shape) == 1):
        stem += f"_{number[0]}"
    elif quantity in BY_BUS + BY_UNIT and is_a_trace and len(unread.shape) == 1:
        stem += f"_{case.dg[0].bus}"
    elif quantity == "loss_mvar":
        stem = "qloss"  # loss_pu would be the active losses
    return [f"{stem}_{unit.replace('/', '_')}" for unit in units]


def _doubt(unread: Unread, quantity: str, examples: list[str], place: object) -> str:
    choices = " or ".join(f'--map {example}="{unread.name}"' for example in examples)
    to_read = f"If it is a result, say which, and in what unit, as in {choices}"
    if "minus" in _words(unread.name):
        to_read = "If it is a result, save it with its own sign, and no minus in its name"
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
    if quantity.startswith("loss"):
        return quantity in named and (math.prod(unread.shape) == 1 or unread.is_constant)
    if quantity == "vm_pu" and not unread.is_opaque:
        return _could_be_magnitudes(unread, case)
    if any(_NO_RESULT.fullmatch(word) for word in words):
        return False
    if quantity in named:
        return True
    if _is_other_data(unread):
        return False
    if unread.is_opaque:
        return quantity == "vm_pu" and not _stated(words)
    if quantity == "va_degree" and unread.is_complex:
        return _is_per_bus(unread, case) and _stated(words) <= {"vm_pu"}
    if quantity == "va_degree":
        return "pu" not in words and _is_per_bus(unread, case) and not _stated_by_unit(words)
    if _stated(words):
        return False
    if quantity == "f_hz":
        return _is_near_nominal(unread, case) and (not named or math.prod(unread.shape) == 1)
    units = len(case.dg)
    if units in unread.shape or 0 < unread.nonzero <= units < math.prod(unread.shape):
        return True
    return not named and unread.is_of_an_element and len(case.terminals) not in unread.shape


def _could_be_magnitudes(unread: Unread, case: Case) -> bool:
    """They are the main result, so it takes more to rule them out: "Load voltage" could be them."""
    words = _words(unread.name)
    size = math.prod(unread.shape)
    is_a_setting = any(_NO_RESULT.fullmatch(word) for word in words)
    if "vm_pu" in quantities_named(unread.name):
        return size > 1 or unread.is_of_an_element or not is_a_setting
    if any(_FOREIGN_UNIT.fullmatch(word) for word in words[1:]) or (_stated(words) and words[-1] in ("pu", "w")):
        return False
    letters = [word for word in words if word.isalpha()]
    is_data = bool(letters) and all(_NO_RESULT.fullmatch(word) or _OTHER_DATA.fullmatch(word) for word in letters)
    if is_data and (is_a_setting or _is_other_data(unread)):
        return False
    return _is_per_bus(unread, case) or size > 2


def _is_other_data(unread: Unread) -> bool:
    """Whether it is named like a counter, a current or a matrix of the network. A vector x or y may be anything."""
    words = _words(unread.name)
    is_square = len(unread.shape) == 2 and unread.shape[0] == unread.shape[1]
    if words in _STATE_VECTORS:
        return is_square
    return any(_OTHER_DATA.fullmatch(word) for word in words)


def _is_per_bus(unread: Unread, case: Case) -> bool:
    if unread.kind in ("sheet", "table"):
        return math.prod(unread.shape) >= min(len(case.bus), len(case.dg))
    return unread.is_of_an_element or len(case.terminals) in unread.shape or len(case.bus) in unread.shape


def _words(name: str) -> list[str]:
    """The words of a name, where "busVolt" is two. Of "res.V" only the last part counts, if that suggests anything."""
    if re.fullmatch(r"\w+(\.[\w ]+)+", name):
        words = _split(name.rpartition(".")[2])
        if any(word not in ("bus", "node", "dg", "value", "values", "data") and word.isalpha() for word in words):
            return words
    return _split(name)


def _split(name: str) -> list[str]:
    return words_in(column_key(re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name)))


def _is_near_nominal(unread: Unread, case: Case) -> bool:
    """Many things are near 1 pu, so that counts for a single number only."""
    nominals = [case.f_hz, math.tau * case.f_hz]
    if math.prod(unread.shape) == 1:
        nominals.append(1.0)
    return any(abs(unread.last / nominal - 1) <= FREQUENCY_BAND for nominal in nominals)
