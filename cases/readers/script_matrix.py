"""A literal matrix in any MATLAB script. Nothing in the script is run."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, listing
from . import files
from .matpower.expression import value_of
from .matpower.script import split_statements

_NAME = re.compile(r"[A-Za-z][\w.]*")
_LITERAL = re.compile(
    rf"((else|try|otherwise)\s+)?(?P<name>{_NAME.pattern})\s*=\s*(?P<matrix>\[[^\[\]]*\])(?P<rest>.*)", re.S
)
_SUBSCRIPTS = re.compile(r"\([^()]*\)|\{[^{}]*\}")
_EQUALS_SIGN = re.compile(r"(?<![=~!<>])=(?!=)")  # not that of a comparison
_LOOP_HEAD = re.compile(r"^(par)?for\s+\w+\s*=")  # a statement may follow it with no comma between
_STEP = re.compile(r"(\+\+|--)\s*$")  # Octave's a++
MAX_SUBSCRIPT_DEPTH = 20


class _Assignment(NamedTuple):
    line: int
    name: str
    literal: str  # the matrix that its right side starts with, or ""
    is_plain: bool  # it is "name = [...]", and nothing more


def read_script_matrix(path: Path, variable: str | None, at_line: int | None, notes: list[str]) -> np.ndarray:
    """The numbers of a matrix, as they are written between its brackets.

    Args:
        path: The script.
        variable: The name of the matrix. It may be None if the script has only one.
        at_line: The line at which the matrix starts. It is needed if the script sets or changes the variable elsewhere.
        notes: Gets a remark if the script does so.

    Raises:
        InputError: There is no such matrix, or it is not clear which numbers are meant.
    """
    assignments = _assignments(files.read_text(path, notes), path)
    literals = [found for found in assignments if found.literal and at_line in (None, found.line)]
    names = list(dict.fromkeys(found.name for found in literals))
    if variable is None and len(names) == 1:
        variable = names[0]
    if variable not in names:
        raise InputError(_no_such_matrix(path, variable, at_line, names))

    chosen = next(found for found in literals if found.name == variable)
    changes = [found.line for found in assignments if _changes(found, chosen)]
    if changes and at_line is None:
        raise InputError(
            f"{path}: {variable} is written out at line {chosen.line}, and set or changed at line {listing(changes)}. "
            f"Nothing is run: add at_line = {chosen.line} to take the numbers written there, in their own units, "
            "or save the matrix to a .mat file"
        )
    if changes:
        notes.append(
            f"{variable} is taken as {path.name} writes it at line {chosen.line}, without line {listing(changes)}."
        )
    try:
        with np.errstate(all="ignore"):
            return value_of(chosen.literal, {})
    except (ValueError, IndexError, TypeError, RecursionError) as error:
        hint = "write plain numbers, or save the matrix to a .mat file"
        raise InputError(f"{path}, line {chosen.line}: cannot read {variable}: {error}; {hint}") from error


def _changes(found: _Assignment, chosen: _Assignment) -> bool:
    """Whether an assignment sets the chosen matrix otherwise, or afterwards sets the struct that holds it."""
    if found.name == chosen.name:
        return not (found is chosen and found.is_plain)
    return chosen.name.startswith(f"{found.name}.") and found.line >= chosen.line


def _no_such_matrix(path: Path, variable: str | None, at_line: int | None, names: list[str]) -> str:
    where = f"{path}, line {at_line}" if at_line else str(path)
    if not names:
        return f"{where}: there is no literal matrix, such as data = [1 2; 3 4]"
    if variable is None:
        return f'{where}: say which matrix to read, with variable = "NAME"; it has {listing(names)}'
    return f"{where}: '{variable}' is not a literal matrix; those are {listing(names)}"


def _assignments(text: str, path: Path) -> list[_Assignment]:
    found = []
    for line, statement in split_statements(text, path):
        literal = _LITERAL.fullmatch(statement)
        if literal:
            found.append(_Assignment(line, literal["name"], literal["matrix"], is_plain=not literal["rest"]))
        elif not re.match(r"function\b", statement):
            found += [_Assignment(line, name, "", is_plain=False) for name in _names_set(statement)]
    return found


def _names_set(statement: str) -> list[str]:
    """The variables that a statement sets, or sets a part of: a in "a(a == 0) = 1", and a and b in "[a, b] = f"."""
    for _ in range(MAX_SUBSCRIPT_DEPTH):
        statement = _SUBSCRIPTS.sub(" ", statement)
    statement = _LOOP_HEAD.sub("", statement)
    equals_sign = _EQUALS_SIGN.search(statement) or _STEP.search(statement)
    if not equals_sign:
        return []
    return _NAME.findall(statement[: equals_sign.start()])
