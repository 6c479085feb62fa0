"""Single results outside the rows of a table: "Frequency (Hz), 49.7" above its header, or "f = 49.7 Hz" beside it."""

import math
import re
from dataclasses import replace

from ...point import BY_SYSTEM
from ..header_row import GridRow, count_numbers
from .collector import Collector
from .contents import Location
from .headers import Header
from .naming import Label
from .phasors import read_phasor
from .unread import quantities_named, unread_cells

_STATEMENT = re.compile(
    r"(?P<name>[^\W\d][\w ]{0,30}?(?: ?[(\[][\w./ ]{1,10}[)\]])?) ?(?:[=:≈]| is | of ) ?\[?"
    r"(?P<number>[+−-]?\d[\d.,]{0,30}(?<![.,])(?:[eE][+-]?\d{1,3})?|[+−-]?(?:nan|inf)\b)"
    # Units and factors that are not read are caught too, so that the number is not taken without them.
    r" ?(?P<unit>(?:[kmgµμ]?(?:hz|w|var?|v)|rad/s|rpm|p\.?u\.?)(?!\w)|%(?! ?\w)|[x×*·] ?10\S{0,8})?",
    re.I,
)
# Only a whole line counts: a sentence may be about another method.
_STATUS = re.compile(r"^[#% ]*(?P<name>status|converged|success) ?[ :=] ?(?P<word>[\w -]{1,20})\.? *$", re.I | re.M)
_FAILURE = re.compile(
    r"^[#% ]*((warning|error): )?(the )?((load|power) ?flow |solver |solution )?"
    r"((did not|failed to) converge|not converged|diverged)( (in|after) \d+ iterations)?[.!]? *$",
    re.I | re.M,
)
_IN_THE_TEXT = "in the text"
_FREQUENCY = re.compile(r"(?<![\d.,])\d{1,3}([.,]\d{1,20})? ?(hz|rad/s)\b", re.I)  # as in "it settles at 49.7 Hz"


def read_rows_above(rows: list[GridRow], source: str, collector: Collector, decimal_mark: str) -> None:
    """Read the rows above a header. A name beside a value, or over one, is a result; other text is a title."""
    lines: list[list[str]] = []
    for row in rows:
        filled = [cell for cell in row.cells if cell]
        is_a_lone_number = len(filled) == 1 and count_numbers(filled)
        if is_a_lone_number and lines and len(lines[-1]) == 1:
            lines[-1] += filled
        elif is_a_lone_number:
            lines.append(filled * 2)  # it is its own name
        else:
            lines.append(filled)
    for filled in lines:
        _read_line(filled, source, collector, decimal_mark)


def _read_line(filled: list[str], source: str, collector: Collector, decimal_mark: str) -> None:
    is_pair = len(filled) in (2, 3) and count_numbers(filled[1:2]) and not filled[0].startswith("#")
    if is_pair and (len(filled) == 2 or not count_numbers(filled[2:])):
        name = filled[0].rstrip(":= ")
        _read(f"{name} ({filled[2]})" if filled[2:] else name, filled[1], source, collector, decimal_mark, True)
    else:
        read_statements(" ".join(filled), source, collector)


def read_statements(text: str, source: str, collector: Collector, is_a_result: bool = False) -> None:
    """Look through text for statements such as "f = 49.7 Hz".

    In a title or a caption, such a number may as well be the nominal one. So unless ``is_a_result``, it is read only
    if the user maps it, and is otherwise listed as unread.
    """
    _read_status(text, collector)
    for found in _STATEMENT.finditer(text):
        name = _last_words(found["name"], collector)
        if found["unit"]:
            name = f"{name} ({found['unit']})"
        is_a_set_point = re.search(r"(?<!\d)0\b", name) and "0" not in collector.vn_kv  # f_0, P0
        if (quantities_named(name) and not is_a_set_point) or collector.naming.mapped_role(name):
            _read(name, found["number"], source, collector, "," if "," in found["number"] else ".", is_a_result)
    for found in _FREQUENCY.finditer(_STATEMENT.sub(_unless_named, text)):
        unread = unread_cells("text", found[0], [found[0]])
        nominals = (collector.case.f_hz, math.tau * collector.case.f_hz)
        if not any(abs(unread.last - nominal) < 0.5 and unread.last % 1 == 0 for nominal in nominals):
            collector.contents.unread.append(replace(unread, is_passed_over=collector.naming.is_passed_over(found[0])))


def _read_status(text: str, collector: Collector) -> None:
    """Believe a line such as "converged = false" or "Did not converge"."""
    for found in _STATUS.finditer(text):
        if collector.naming.role(found["name"]) is Label.STATUS:
            is_a_code = found["name"].lower() == "status" and found["word"].isdecimal()  # 0 may mean all is well
            if not is_a_code:
                collector.add_status(found["word"], found["name"])
    for found in _FAILURE.finditer(text):
        collector.add_status("no-convergence", found[0].strip())


def read_footer(text: str, source: str, collector: Collector) -> None:
    """Read a line of text among the rows. If it names no quantity, its number is listed as unread."""
    contents = collector.contents
    count = len(contents.numbers) + len(contents.unread)
    read_statements(text, source, collector, is_a_result=True)
    if len(contents.numbers) + len(contents.unread) == count:
        name, _, value = text.replace("=", ":").partition(":")
        unread = unread_cells("text", name.strip(), [value])
        contents.unread.append(replace(unread, is_passed_over=collector.naming.is_passed_over(unread.name)))


def read_prose(text: str, collector: Collector) -> None:
    """Read the text around a document's tables. Lines of numbers there may be a table in a form that is not read."""
    read_statements(text, "the text", collector)
    numbers = []
    for line in text.split("\n"):
        cells = re.sub(r"<[^<>]{0,40}>|[|&,;]", " ", line).split()
        if "." in line and 2 * count_numbers(cells) > len(cells):
            numbers += cells
    if numbers:
        unread = unread_cells("table", _IN_THE_TEXT, numbers)
        collector.contents.unread.append(replace(unread, is_passed_over=collector.naming.is_passed_over(_IN_THE_TEXT)))


def _unless_named(statement: re.Match[str]) -> str:
    """Nothing for a statement with a unit, which has been dealt with."""
    if statement["unit"]:
        return " "
    return statement[0]


def _last_words(text: str, collector: Collector) -> str:
    """The longest ending of a phrase that is a header, or else its last two words."""
    words = text.split()
    for start in range(len(words)):
        ending = " ".join(words[start:])
        if isinstance(collector.naming.header_of(ending), Header):
            return (
                " ".join(words[start - 1 :]) if start and re.match("nom|base|rated", words[start - 1], re.I) else ending
            )
    return " ".join(words[-2:])


def _read(name: str, cell: str, source: str, collector: Collector, decimal_mark: str, is_a_result: bool) -> None:
    naming = collector.naming
    role = naming.role(name)
    is_mapped = naming.mapped_role(name) is not None
    if role is Label.STATUS and collector.add_status(cell, name):
        return
    is_overall = isinstance(role, Header) and role.quantity in BY_SYSTEM and role.unit and not role.element
    if not isinstance(role, Header) or not (is_mapped or (is_a_result and is_overall)):
        unread = unread_cells("text", name, [cell])
        collector.contents.unread.append(replace(unread, is_passed_over=naming.is_passed_over(name)))
        return
    try:
        collector.add(role, collector.location(role, Location()), read_phasor(cell, decimal_mark), source)
    except ValueError as error:
        collector.problems.append(f"{source}, '{name}': {error}")
