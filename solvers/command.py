"""Any program as a solver: it is handed the case as flat per-unit JSON, and writes an operating point."""

import json
import os
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from ..cases.errors import InputError
from ..cases.model import Case
from ..cases.point import OperatingPoint
from ..cases.readers.files import read_json
from ..cases.writer import flat_case
from .interface import Solver


class ProgramFailed(Exception):
    """The program ended badly. Its own output tells why, so a Python traceback would add nothing."""


def command_solver(command: str, lacks: Iterable[str] = (), supports: Iterable[str] = ()) -> Solver:
    """``command`` is split into words as a shell would split it, but no shell runs it."""
    words = _split(command)
    if missing := [mark for mark in ("{case}", "{result}") if not any(mark in word for word in words)]:
        raise InputError(f"solver command '{command}': it must hold {' and '.join(missing)}")
    if not shutil.which(words[0]):
        raise InputError(f"solver command '{command}': the program '{words[0]}' cannot be found")
    scripts = [word for word in words[1:] if os.path.isfile(word)]  # noqa: PTH113 (a word may be too long for Path)
    run = partial(_run, words)
    run.__doc__ = " ".join(command.split())  # reports show it as the method
    return Solver(Path(next(iter(scripts), words[0])).name, run, frozenset(lacks), supports=frozenset(supports))


def _split(command: str) -> list[str]:
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if os.name == "nt":
        lexer.escape = ""  # there a backslash separates folders
    try:
        return list(lexer)
    except ValueError as error:
        raise InputError(f"solver command '{command}': {str(error).lower()}") from error


def _run(words: list[str], case: Case) -> OperatingPoint:
    with tempfile.TemporaryDirectory() as folder:
        given, result = Path(folder, "case.json"), Path(folder, "result.json")
        given.write_text(json.dumps(flat_case(case)), encoding="utf-8")
        arguments = [word.replace("{case}", str(given)).replace("{result}", str(result)) for word in words]
        if status := subprocess.run(arguments, stdin=subprocess.DEVNULL, check=False).returncode:
            raise ProgramFailed(f"{words[0]} ended with status {status}")
        if not result.exists():
            raise ProgramFailed(f"{words[0]} wrote no result file")
        return OperatingPoint.from_dict(read_json(result), "the program's result")
