"""Any program as a solver: it is handed the case as flat per-unit JSON, and writes an operating point.

A command with ``{case}`` and ``{result}`` is started for each case. A command with ``{queue}``, which stands for a
folder, is started once, and then:

1. The program makes a file ``ready`` in the folder.
2. It waits for ``case.json`` there, writes ``result.json``, and then deletes ``case.json`` to say that it is done.
3. It goes back to 2, for as long as the folder exists.

Files are used because MATLAB cannot read its standard input in batch mode.
"""

import json
import os
import shlex
import shutil
import subprocess
import tempfile
import time
import weakref
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from ..cases.errors import InputError
from ..cases.model import Case
from ..cases.point import OperatingPoint
from ..cases.readers.files import read_json
from ..cases.writer import flat_case
from .interface import Solver

START_SECONDS = 300  # for a program to say that it is ready; MATLAB can take minutes on a network licence
POLL_SECONDS = 0.002


class ProgramFailed(Exception):
    """The program gave no result. Its own output tells why, so a Python traceback would add nothing."""


class ProgramEnded(ProgramFailed):
    """A program that was to serve many cases has ended, and must be started again."""


def command_solver(command: str, lacks: Iterable[str] = (), supports: Iterable[str] = ()) -> Solver:
    """A solver that runs a program.

    Args:
        command: It holds ``{case}`` and ``{result}``, or ``{queue}``. It is split into words as a shell would split
            it, but no shell runs it.
        lacks: The features that the program does not support.
        supports: The opt-in features that it does support.

    Returns:
        The solver. It is named after the first word that is an existing file, or else after the program.

    Raises:
        InputError: The command lacks a placeholder or a closing quote, the program cannot be found, or a feature
            is unknown.
    """
    words = _split(command)
    missing = [placeholder for placeholder in ("{case}", "{result}") if placeholder not in command]
    takes_queue = len(missing) == 2 and "{queue}" in command
    if missing and not takes_queue:
        needed = " and ".join(missing)
        raise InputError(f"solver command '{command}': it must hold {needed}, or else {{queue}} alone")
    if not shutil.which(words[0]):
        raise InputError(f"solver command '{command}': the program '{words[0]}' cannot be found")

    program = QueueProgram(words) if takes_queue else Program(words)
    program.__doc__ = " ".join(command.split())  # reports show it as the method
    prepare = program.start if isinstance(program, QueueProgram) else None
    return Solver(_name(words), program, lacks=frozenset(lacks), supports=frozenset(supports), prepare=prepare)


class Program:
    """A program that is started for each case."""

    def __init__(self, words: list[str]) -> None:
        self.words = words

    def __call__(self, case: Case) -> OperatingPoint:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            case_file = Path(folder, "case.json")
            result_file = Path(folder, "result.json")
            _write_case(case, case_file)
            status = _launch(self.words, {"{case}": case_file, "{result}": result_file}).wait()
            if status:
                raise ProgramFailed(f"{self.words[0]} ended with status {status}")
            return _read_result(result_file, self.words[0])


class QueueProgram:
    """A program that is started once, and takes case after case from a folder."""

    def __init__(self, words: list[str]) -> None:
        self.words = words
        self._process: subprocess.Popen[bytes] | None = None
        self._folder = Path()

    def __getstate__(self) -> dict[str, object]:
        return {**vars(self), "_process": None}  # a copy in another process starts a program of its own

    def start(self) -> None:
        """Start the program unless it runs, and wait until it is ready."""
        if self._process and self._process.poll() is None:
            return
        self._folder = Path(tempfile.mkdtemp(prefix="droopcheck-queue-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        self._process = _launch(self.words, {"{queue}": self._folder})
        weakref.finalize(self, self._process.kill)

        ready = self._folder / "ready"
        deadline = time.monotonic() + START_SECONDS
        self._wait_until(lambda: ready.exists() or time.monotonic() > deadline, "before it was ready")
        if not ready.exists():
            self._process.kill()
            self._process.wait()
            raise ProgramEnded(f"{self.words[0]} made no file 'ready' in its queue folder within {START_SECONDS} s")

    def __call__(self, case: Case) -> OperatingPoint:
        self.start()
        case_file = self._folder / "case.json"
        result_file = self._folder / "result.json"
        result_file.unlink(missing_ok=True)  # the answer to the last case must never pass for this one's
        _write_case(case, case_file)
        self._wait_until(lambda: not os.path.lexists(case_file), "before it had finished the case")
        return _read_result(result_file, self.words[0])

    def _wait_until(self, is_done: Callable[[], bool], when: str) -> None:
        assert self._process
        while True:
            status = self._process.poll()  # asked first, since the program may finish and then end
            if is_done():
                return
            if status is not None:
                raise ProgramEnded(f"{self.words[0]} ended with status {status} {when}")
            time.sleep(POLL_SECONDS)


def _split(command: str) -> list[str]:
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    if os.name == "nt":
        lexer.escape = ""  # there a backslash separates folders
    try:
        return list(lexer)
    except ValueError as error:
        raise InputError(f"solver command '{command}': {str(error).lower()}") from error


def _name(words: list[str]) -> str:
    for word in words[1:]:
        if os.path.isfile(word):  # noqa: PTH113 (a word may be too long for Path)
            return Path(word).name
    return Path(words[0]).name


def _launch(words: list[str], paths: Mapping[str, Path]) -> subprocess.Popen[bytes]:
    """Start the command, with these paths for its placeholders."""
    arguments = list(words)
    for placeholder, path in paths.items():
        arguments = [word.replace(placeholder, str(path)) for word in arguments]
    # By its full name: Windows itself looks only for .exe files, and would not find a .bat or .cmd.
    arguments[0] = shutil.which(arguments[0]) or arguments[0]
    try:
        return subprocess.Popen(arguments, stdin=subprocess.DEVNULL)
    except OSError as error:
        raise ProgramFailed(f"{words[0]} cannot be started: {error.strerror}") from error


def _write_case(case: Case, path: Path) -> None:
    """The file appears whole, so that a waiting program never reads half of it."""
    draft = path.with_suffix(".part")
    draft.write_text(json.dumps(flat_case(case)), encoding="utf-8")
    draft.replace(path)


def _read_result(path: Path, program: str) -> OperatingPoint:
    if not path.exists():
        raise ProgramFailed(f"{program} wrote no result file")
    return OperatingPoint.from_dict(read_json(path), "the program's result")
