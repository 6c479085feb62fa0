"""Runs an OpenDSS file as data.

The engine never sees a line of the file, and never opens a script. Each line is split by the engine's parser, its
command and properties are written out in full, and only what ``vocabulary`` allows is put together again and run. So
nothing hides behind an abbreviation, a position, a continuation line, a variable or a redirect.
"""

import re
from contextlib import suppress
from functools import cache
from pathlib import Path

from opendssdirect import DSSException

from ...errors import InputError, listing, suggest
from . import vocabulary
from .engine import Engine, new_engine
from .statements import Parameter, StatementError, find_file, find_path, join, numbered_lines, quoted, split

MAX_NESTING = 30
MAX_FILES = 10_000  # a few files that each redirect twice to the next would otherwise be read without end
CONTROLS_UNSETTLED = 485  # the engine's number for "Max Control Iterations Exceeded", which is only a warning
DEFINED_TWICE = 266  # a warning too: the second definition edits the first
_ARRAY_IN_FILE = re.compile(r"""\s*(file|sng\w*|dbl\w*)\s*=\s*("[^"]*"|'[^']*'|[^\s,]+)(.*)""", re.IGNORECASE)


class Script:
    """One run of a file, with all that it redirects to.

    Attributes:
        engine: Holds the circuit.
        is_solved: Whether the file has solved the circuit since it last changed it.
        controls_settled: False if the controls were still moving at the end of the last solution.
    """

    def __init__(self) -> None:
        self.engine = new_engine()
        self.is_solved = False
        self.controls_settled = True
        self._skipped: list[str] = []
        self._defined_twice: list[str] = []
        self._undefined: list[str] = []
        self._study_mode = ""  # empty in snapshot mode
        self._folder = Path()
        self._open_files: list[Path] = []
        self._files_read = 0
        self._variables: dict[str, str] = {}
        self._active_class = ""
        self._active_name = ""

        executive = self.engine.Executive
        self._commands = [executive.Command(k + 1).lower() for k in range(executive.NumCommands())]
        self._options = [executive.Option(k + 1).lower() for k in range(executive.NumOptions())]
        self._properties = _property_names()

    @property
    def notes(self) -> list[str]:
        """What was not run, and what was defined twice."""
        notes = []
        if self._skipped:
            names = listing(dict.fromkeys(self._skipped), most=30)
            notes.append(f"Only the circuit and its snapshot load flow are taken from the file. Not run: {names}.")
        if self._defined_twice:
            notes.append(f"Defined twice, so the second definition edits the first: {listing(self._defined_twice)}.")
        if self._undefined:
            notes.append(f"Edited but not defined, so OpenDSS ignores the edit: {listing(self._undefined)}.")
        return notes

    def run_file(self, path: Path) -> None:
        """Run what is safe in a file. Raises ``InputError`` with the line of the first statement that fails."""
        self._folder = path.parent
        self._open_files.append(path.resolve())
        self._files_read += 1
        for number, line in numbered_lines(path):
            try:
                self._run_statement(split(self.engine, line, self._variables))
            except StatementError as error:
                raise InputError(f"{path}, line {number}: {error}") from error
            except DSSException as error:
                raise InputError(f"{path}, line {number}: OpenDSS says: {engine_message(error)}") from error
        self._open_files.pop()

    def solve(self) -> None:
        """A snapshot load flow, with the file's controls."""
        self.controls_settled = True
        try:
            self.engine.Text.Command("solve")
        except DSSException as error:
            if error.args[0] != CONTROLS_UNSETTLED:
                raise
            self.controls_settled = False
        self.is_solved = True

    def _run(self, command: str, parameters: list[Parameter]) -> None:
        self.is_solved = False
        self.engine.Text.Command(join(command, parameters))

    def _run_statement(self, parameters: list[Parameter]) -> None:
        if not parameters:
            return
        first, *rest = parameters
        if first.name:  # Load.house.kW=5 is short for Edit Load.house kW=5
            target, _, name = first.name.rpartition(".")
            edits = [Parameter(name, first.value), *rest]
            if target:
                self._edit_named("edit", [Parameter("", target), *edits])
            else:
                self._edit("edit", edits)
            return

        command = vocabulary.full_name(first.value, self._commands)
        if command is None:
            raise StatementError(f"'{first.value}' is not an OpenDSS command")
        if command in vocabulary.REFUSED_COMMANDS:
            raise StatementError(f"the command {command} is not supported: {vocabulary.REFUSED_COMMANDS[command]}")
        if command in vocabulary.EDITING_COMMANDS:
            self._edit_named(command, rest)
        elif command in vocabulary.CONTINUING_COMMANDS:
            self._edit("edit", rest)
        elif command in vocabulary.PLAIN_COMMANDS:
            self._run_plain(command, rest)
        elif command in ("redirect", "compile"):
            self._redirect(command, _first_value(command, rest))
        elif command == "set":
            self._set(rest)
        elif command in ("solve", "solveall"):
            self._solve_with_options(rest)
        elif command == "cd":
            self._change_folder(_first_value(command, rest))
        elif command == "var":
            self._variables |= {parameter.name.lower(): parameter.value for parameter in rest if parameter.name}
        elif command not in vocabulary.DRAWING_COMMANDS:
            self._skipped.append(command)
            self._forget_active_object()

    def _run_plain(self, command: str, parameters: list[Parameter]) -> None:
        self._run(command, parameters)
        if command in ("open", "close", "enable", "disable") and parameters:
            self._activate(parameters[0].value)
        elif command in ("clear", "clearall"):
            self._study_mode = ""
            self._forget_active_object()

    def _redirect(self, command: str, written: str) -> None:
        path = find_file(self._folder, written)
        if path.resolve() in self._open_files:
            raise StatementError(f"{path.name} leads back to itself")
        if len(self._open_files) > MAX_NESTING or self._files_read > MAX_FILES:
            raise StatementError(f"files redirect more than {MAX_NESTING} deep, or more than {MAX_FILES} times")
        folder = self._folder
        self.run_file(path)
        self._folder = path.parent if command == "compile" else folder

    def _change_folder(self, written: str) -> None:
        """Look for later files elsewhere. The process stays where it is."""
        folder = find_path(self._folder, written)
        if folder is not None and folder.is_dir():
            self._folder = folder
        else:  # often a folder on the author's machine, meant for reports
            self._skipped.append(f"the change to the missing folder {written}")

    def _solve_with_options(self, parameters: list[Parameter]) -> None:
        self._set([parameter for parameter in parameters if parameter.name or parameter.value.lower() != "all"])
        if self._study_mode:
            self._skipped.append(f"solve in mode {self._study_mode}")
        else:
            self.solve()

    def _set(self, parameters: list[Parameter]) -> None:
        for option in _named_in_full(parameters, self._options, "option"):
            if option.name in vocabulary.OPTIONS:
                self._run("set", [option])
            elif option.name == "mode":
                is_snapshot = "snapshot".startswith(option.value.lower()[:4])
                self._study_mode = "" if is_snapshot else option.value.lower()
                if not is_snapshot:
                    self._skipped.append(f"set mode={self._study_mode}")
            elif option.name == "datapath":
                self._change_folder(option.value)
            elif option.name in ("object", "element"):
                self._activate(option.value)
            elif option.name in ("class", "type"):
                self._activate(f"{option.value}.")
            else:
                self._skipped.append(f"set {option.name}")

    def _activate(self, written: str) -> None:
        """Make ``Class.name`` the object that later lines edit. Without a class it is of the last one."""
        kind, dot, name = written.partition(".")
        if not dot:
            self._active_name = written
            return
        kind = kind.lower()
        if kind != "circuit" and kind not in self._properties:
            raise StatementError(f"OpenDSS has no class '{kind}'{suggest(kind, self._properties)}")
        self._active_class = kind
        self._active_name = name

    def _forget_active_object(self) -> None:
        """After a query, for one, OpenDSS would continue another object. A continuation is then refused."""
        self._active_class = ""
        self._active_name = ""

    def _is_defined(self) -> bool:
        """Whether the active object exists."""
        if self._active_class in ("", "circuit"):
            return True
        self.engine.Basic.SetActiveClass(self._active_class)
        with suppress(DSSException):
            self.engine.ActiveClass.Name(self._active_name)
            return self.engine.ActiveClass.Name().lower() == self._active_name.lower()
        return False

    def _edit_named(self, command: str, parameters: list[Parameter]) -> None:
        self._activate(_first_value(command, parameters))
        if command in ("edit", "select") and not self._is_defined():
            self._undefined.append(f"{self._active_class}.{self._active_name}".lower())
            self._active_name = ""
        elif command != "select":
            self._edit(command, parameters[1:])
        if command == "batchedit":
            self._active_name = ""

    def _edit(self, command: str, parameters: list[Parameter]) -> None:
        """Define or edit the active object. It is always named, so the engine edits the class that was checked."""
        if not (self._active_class and self._active_name):
            raise StatementError("it is not clear which object this edits; write Class.name")
        target = Parameter("", f"{self._active_class}.{self._active_name}")
        if self._active_class == "circuit":  # its properties are those of its source
            self._active_class = "vsource"
            self._active_name = "source"
        properties = []
        for written in _named_in_full(parameters, self._properties[self._active_class], "property"):
            safe = self._safe_property(written)
            if safe is None:
                self._skipped.append(f"{self._active_class} {written.name}")
            else:
                properties.append(safe)
        try:
            self._run(command, [target, *properties])
        except DSSException as error:
            if error.args[0] != DEFINED_TWICE:
                raise
            self._run("edit", [target, *properties])
            self._defined_twice.append(target.value.lower())

    def _safe_property(self, written: Parameter) -> Parameter | None:
        """The property as the engine may have it, or None if it must be skipped."""
        kind = self._active_class
        if vocabulary.UNSAFE_PROPERTY.search(written.name):
            if kind == "capcontrol" and written.name == "usermodel":
                raise StatementError(f"capcontrol.{self._active_name} has a user's model, and no library is loaded")
            return None
        if written.name == "action" and kind not in vocabulary.SWITCHING_CLASSES:
            initial = written.value[0].lower()  # the engine reads no more of it
            if kind == "loadshape" and initial == "n":
                return Parameter("action", "normalize")
            if kind == "energymeter" and initial == "a":
                return Parameter("action", "allocate")
            return None
        if written.name in vocabulary.FILE_PROPERTIES:
            return Parameter(written.name, str(find_file(self._folder, written.value).absolute()))
        array = _ARRAY_IN_FILE.fullmatch(written.value)
        if array:
            path = find_file(self._folder, array[2].strip("\"'")).absolute()
            return Parameter(written.name, f"{array[1]}={quoted(str(path))}{array[3]}")
        return written


def engine_message(error: Exception) -> str:
    """The engine's message, on one line."""
    return " ".join(str(error.args[-1]).split())


def _first_value(command: str, parameters: list[Parameter]) -> str:
    if not parameters:
        raise StatementError(f"{command} needs a name after it")
    return parameters[0].value


def _named_in_full(parameters: list[Parameter], names: list[str], what: str) -> list[Parameter]:
    """The parameters under their full names. One without a name is the next after the one before it."""
    named = []
    position = -1
    for parameter in parameters:
        if parameter.name:
            name = vocabulary.full_name(parameter.name, names)
            if name is None:
                raise StatementError(f"unknown {what} '{parameter.name}'{suggest(parameter.name, names)}")
            position = names.index(name)
        else:
            position += 1
            if position == len(names):
                raise StatementError(f"the value '{parameter.value}' belongs to no {what}")
        named.append(Parameter(names[position], parameter.value))
    return named


@cache
def _property_names() -> dict[str, list[str]]:
    """The properties of each class, in order. The engine tells them only for an object, so each class gets one."""
    engine: Engine = new_engine()
    engine.Text.Command("new circuit.sample")
    names = {}
    for kind in engine.Basic.Classes():
        with suppress(DSSException):  # a control complains that it has nothing to control
            engine.Text.Command(f"new {kind}.sample")
        engine.Basic.SetActiveClass(kind)
        engine.ActiveClass.First()
        names[kind.lower()] = [name.lower() for name in engine.Element.AllPropertyNames()]
    return names
