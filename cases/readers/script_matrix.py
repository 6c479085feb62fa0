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
_OPENS_BLOCK = re.compile(r"(if|switch|while|for|parfor|try|do|unwind_protect|function)\b")
_CLOSES_BLOCK = re.compile(r"(end(if|switch|while|for|parfor|function|_try_catch|_unwind_protect)?$|until\b)")
_CONDITIONS = ("if", "switch", "while", "catch", "return")  # what follows one of these may never run
_RUNS_TEXT = re.compile(r"(?<![\w.])(eval|evalc|evalin|assignin)\b(?!\s*=)")
_BRINGS_VARIABLES = re.compile(r"(^|\s)(load|run|source)(\s*\([^=]*\)$|\s+[\w'./~-][^=]*$)|^load$")
ANY_VARIABLE = "*"  # the name in an assignment that could be to any
MAX_SUBSCRIPT_DEPTH = 20


class _Assignment(NamedTuple):
    line: int
    name: str
    literal: str  # the matrix that its right side starts with, or ""
    is_plain: bool  # it is "name = [...]", and nothing more
    may_be_skipped: bool = False  # it stands under a condition, or after a return


def read_script_matrix(path: Path, variable: str | None, at_line: int | None, notes: list[str]) -> np.ndarray:
    """The numbers of a matrix, as they are written between its brackets.

    Args:
        path: The script.
        variable: The name of the matrix. It may be None if the script has only one.
        at_line: The line at which the matrix starts. It is needed if the script may skip that line, or may set or
            change the variable elsewhere.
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
    doubt = _doubt(chosen, assignments)
    if doubt and at_line is None:
        raise InputError(
            f"{path}: {variable} is written out at line {chosen.line}, but {doubt}. Nothing is run: add "
            f"at_line = {chosen.line} to take the numbers written there, or save the matrix to a .mat file"
        )
    if doubt:
        notes.append(f"{variable} is taken as {path.name} writes it at line {chosen.line}, though {doubt}.")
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


def _doubt(chosen: _Assignment, assignments: list[_Assignment]) -> str:
    """Why only running the script could show that the matrix has these numbers, or "" if there is no such reason."""
    if chosen.may_be_skipped:
        return "the script may skip that line"
    later = assignments[assignments.index(chosen) :]
    lines = [found.line for found in later if found.name == ANY_VARIABLE]
    if lines:
        return f"line {listing(lines)} runs or loads something that may change it"
    return ""


def _no_such_matrix(path: Path, variable: str | None, at_line: int | None, names: list[str]) -> str:
    where = f"{path}, line {at_line}" if at_line else str(path)
    if not names:
        return f"{where}: there is no literal matrix, such as data = [1 2; 3 4]"
    if variable is None:
        return f'{where}: say which matrix to read, with variable = "NAME"; it has {listing(names)}'
    return f"{where}: '{variable}' is not a literal matrix; those are {listing(names)}"


def _assignments(text: str, path: Path) -> list[_Assignment]:
    found = []
    blocks = ["script"]
    for line, statement in split_statements(text, path):
        _follow_blocks(statement, blocks)
        literal = _LITERAL.fullmatch(statement)
        if literal:
            may_be_skipped = any(block in _CONDITIONS for block in blocks)
            found.append(_Assignment(line, literal["name"], literal["matrix"], not literal["rest"], may_be_skipped))
        elif _may_set_anything(statement, path):
            found.append(_Assignment(line, ANY_VARIABLE, "", is_plain=False))
        elif not re.match(r"function\b", statement):
            found += [_Assignment(line, name, "", is_plain=False) for name in _names_set(statement)]
    return found


def _follow_blocks(statement: str, blocks: list[str]) -> None:
    """Keep ``blocks`` as the keywords of those that are open at this statement, outermost first."""
    opening = _OPENS_BLOCK.match(re.sub(r"^else\s+", "", statement))
    if opening and opening[0] == "function":
        blocks[:] = ["function"]  # the one before it need not have an end
    elif opening:
        blocks.append(opening[0])
    elif _CLOSES_BLOCK.match(statement) and len(blocks) > 1:
        blocks.pop()
    elif re.match(r"catch\b|return$", statement):
        blocks[-1] = "return" if statement == "return" else "catch"


def _may_set_anything(statement: str, path: Path) -> bool:
    """Whether a statement runs text, loads a file's variables, or calls another script in the same folder."""
    if _RUNS_TEXT.search(statement):
        return True
    if _BRINGS_VARIABLES.search(statement) and not _names_set(statement):
        return True
    return bool(re.fullmatch(r"\w{1,63}", statement)) and path.with_name(f"{statement}.m").is_file()


def _names_set(statement: str) -> list[str]:
    """The variables that a statement sets, or sets a part of: a in "a(a == 0) = 1", and a and b in "[a, b] = f"."""
    for _ in range(MAX_SUBSCRIPT_DEPTH):
        statement = _SUBSCRIPTS.sub(" ", statement)
    statement = _LOOP_HEAD.sub("", statement)
    equals_sign = _EQUALS_SIGN.search(statement) or _STEP.search(statement)
    if not equals_sign:
        return []
    names = _NAME.findall(statement[: equals_sign.start()])
    return [name.rstrip(".") for name in names]  # "net.(field) = 1" may set any part of net
