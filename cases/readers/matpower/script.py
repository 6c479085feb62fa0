"""Reads a MATPOWER ``.m`` file without running it.

It evaluates what case files use: tables, arithmetic, a few functions, and assignments to columns, such
as the unit conversions after the tables. Any other statement is refused by name, since it may change
the data.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from .expression import NotUnderstood, Parser, Variables, look_up, scalar, value_of

# The values that MATPOWER's idx_bus, idx_brch and idx_gen return, in order.
_INDEX_FUNCTIONS = {
    "idx_bus": [1, 2, 3, 4, *range(1, 18)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
}
# The names that define_constants gives to the first of those values.
_CONSTANT_NAMES = {
    "idx_bus": "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN",
    "idx_brch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS",
    "idx_gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN",
}
_FUNCTION_LINE = re.compile(r"function\b(?P<outputs>[\w\s,\[\]]+)=[\w\s()]+")
_ASSIGNED = re.compile(r"(?P<name>[A-Za-z][\w.]*)\s*(?P<subscripts>\(.*\))?", re.S)
# A quote straight after a value transposes it, and opens no string.
_STRING = r"""(?<![\w)\]}.'])'[^'\n]*(?:''[^'\n]*)*'|"[^"\n]*\""""
_NOT_CODE = re.compile(rf"(?P<string>{_STRING})|(?P<continuation>\.\.\.[^\n]*\n)|[%#][^\n]*")
_EMPTY_STRING = "''"
_CONTINUED = "\v"  # stands for the end of a line that goes on with "...": it ends no statement, but is counted


class Statement(NamedTuple):
    line: int
    text: str


def evaluate(text: str, place: object) -> dict[str, Any]:
    """Work out the case that a script defines.

    Args:
        text: The script.
        place: Its name, for messages.

    Returns:
        The case's fields by name, each as a matrix. Text and cell arrays are None.

    Raises:
        InputError: A statement is not understood.
    """
    statements = list(split_statements(text, place))
    outputs = ["mpc"]
    function_line = _FUNCTION_LINE.fullmatch(statements[0].text) if statements else None
    if function_line:
        outputs = re.findall(r"\w+", function_line["outputs"]) or outputs
        statements.pop(0)
    if statements and statements[-1].text in ("end", "endfunction"):
        statements.pop()

    variables: Variables = {}
    for statement in statements:
        if statement.text == "return":
            break
        try:
            with np.errstate(all="ignore"):
                execute(statement.text, variables)
        except NotUnderstood as error:
            raise _refusal(statement, place, str(error)) from error
        except (ValueError, IndexError, TypeError, RecursionError) as error:
            raise _refusal(statement, place, "its values do not fit together") from error

    if len(outputs) > 1:  # version 1 of the format returns each table by itself
        return {name: variables[name] for name in outputs if name in variables}
    prefix = f"{outputs[0]}."
    return {name.removeprefix(prefix): value for name, value in variables.items() if name.startswith(prefix)}


def _refusal(statement: Statement, place: object, cause: str) -> InputError:
    beginning = " ".join(statement.text[:200].split())[:70]
    return InputError(f"{place}, line {statement.line}: cannot read '{beginning}': {cause}")


def split_statements(text: str, place: object) -> Iterator[Statement]:
    """Each statement of a script, without comments, and with every string emptied.

    Raises:
        InputError: A bracket is not matched.
    """
    code = _NOT_CODE.sub(_stand_in, _without_block_comments(text)) + "\n"
    start = 0
    depth = 0
    line = 1
    for mark in re.finditer(r"[\[\](){};,\n]", code):
        if mark[0] in "[({":
            depth += 1
        elif mark[0] in "])}":
            depth -= 1
        elif depth == 0:  # outside all brackets, a semicolon, a comma or the line's end closes a statement
            statement = code[start : mark.start()].replace(_CONTINUED, " ").strip()
            if statement:
                yield Statement(line, statement)
            line += code.count("\n", start, mark.end()) + code.count(_CONTINUED, start, mark.end())
            start = mark.end()
    if depth:
        raise InputError(f"{place}, line {line}: a bracket that opens here is not matched")


def _without_block_comments(text: str) -> str:
    """The lines from ``%{`` to ``%}`` (or ``#{`` to ``#}``) are emptied, so that the others keep their numbers."""
    lines = []
    depth = 0
    for line in text.split("\n"):
        if line.strip() in ("%{", "#{"):
            depth += 1
        lines.append("" if depth else line)
        if depth and line.strip() in ("%}", "#}"):
            depth -= 1
    return "\n".join(lines)


def _stand_in(not_code: re.Match[str]) -> str:
    if not_code["string"]:
        return _EMPTY_STRING
    if not_code["continuation"]:
        return _CONTINUED
    return ""  # a comment


def execute(statement: str, variables: Variables) -> None:
    """Carry out one assignment on ``variables``.

    Raises:
        NotUnderstood: It is no assignment, or uses something that is not understood.
    """
    if statement == "define_constants":
        for function, names in _CONSTANT_NAMES.items():
            _define_indices(names, function, variables)
        return
    target, _, source = statement.partition("=")
    target = target.strip()
    source = source.strip()
    if source in _INDEX_FUNCTIONS and target.startswith("["):
        _define_indices(target, source, variables)
        return

    assigned = _ASSIGNED.fullmatch(target)
    if not source or not assigned:
        raise NotUnderstood("only assignments of tables and arithmetic are read, and nothing is run")
    is_cell_array = source.startswith("{") and source.endswith("}")
    if assigned["subscripts"]:
        _assign_to_part(assigned["name"], assigned["subscripts"], source, variables)
    elif source == _EMPTY_STRING or is_cell_array:
        variables[assigned["name"]] = None
    else:
        variables[assigned["name"]] = value_of(source, variables)


def _define_indices(names: str, function: str, variables: Variables) -> None:
    for name, value in zip(re.findall(r"[\w~]+", names), _INDEX_FUNCTIONS[function], strict=False):
        variables[name] = scalar(value)


def _assign_to_part(name: str, subscripts: str, source: str, variables: Variables) -> None:
    table = look_up(name, variables).copy()
    parser = Parser(subscripts, variables)
    part = parser.subscripts(table)
    value = value_of(source, variables)
    parser.finish()
    if value.size != 1 and value.shape != table[part].shape:
        raise NotUnderstood("the two sides differ in shape")
    table[part] = value
    variables[name] = table
