"""The lines of an OpenDSS file as parameters, and back. OpenDSS's own parser splits them."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from ..files import read_text, record_read
from .engine import Engine

_QUOTES = ('""', "''", "[]", "{}", "()")
_NUMBER = re.compile(r"[0-9.eE+-]+")
_VARIABLE = re.compile(r"(?<![^\s,|=\[({\"'])@[^\s,|=.^\])}\"']+")  # only at the start of a word


class StatementError(Exception):
    """A statement cannot be run. The caller adds its file and line to the message."""


@dataclass(frozen=True)
class Parameter:
    """``name=value``. The name is empty if the value is given by its position."""

    name: str
    value: str


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    """The lines of a file with their numbers. As in OpenDSS, a block comment takes whole lines."""
    is_in_comment = False
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if line.lstrip().startswith("/*"):
            is_in_comment = True
        if not is_in_comment:
            yield number, line
        elif "*/" in line:
            is_in_comment = False


def split(engine: Engine, line: str, variables: dict[str, str]) -> list[Parameter]:
    """The parameters of a line, with variables replaced. As in OpenDSS, they end at the first empty value."""

    def value_of(match: re.Match[str]) -> str:
        return variables.get(match[0].lower(), match[0])

    # The parser's own variables are kept out of it: it would look up a word that begins with @.
    engine.Parser.CmdString(line.replace("@", "\x01"))
    parameters = []
    while True:
        name = engine.Parser.NextParam().replace("\x01", "@")
        value = engine.Parser.StrValue().replace("\x01", "@")
        if not value:
            return parameters
        parameters.append(Parameter(name, _VARIABLE.sub(value_of, value)))


def join(command: str, parameters: Sequence[Parameter]) -> str:
    """A statement in which the engine finds these parameters and no others."""
    words = [command]
    for parameter in parameters:
        if not re.fullmatch(r"[\w%-]*", parameter.name):
            raise StatementError(f"{parameter.name!r} is not the name of a parameter")
        if parameter.name:
            words.append(f"{parameter.name}={quoted(parameter.value)}")
        else:
            words.append(quoted(parameter.value))
    return " ".join(words)


def quoted(value: str) -> str:
    """A number as it is, and any other value between quotes that it cannot close."""
    if value.startswith("@"):
        raise StatementError(f"the variable {value} is not defined")
    if _NUMBER.fullmatch(value):  # between quotes it would be arithmetic, which some options cannot take
        return value
    for opening, closing in _QUOTES:
        if closing not in value:
            return opening + value + closing
    raise StatementError(f"{value!r} holds every kind of quote")


def find_path(folder: Path, written: str) -> Path | None:
    """The file or folder that a statement names, or None. Most are written on Windows, which ignores case."""
    path = folder
    for part in Path(written.strip().replace("\\", "/")).parts:
        if os.path.exists(path / part):  # noqa: PTH110 (Path.exists raises on an overlong name)
            path = path / part
            continue
        try:
            matches = sorted(entry for entry in path.iterdir() if entry.name.lower() == part.lower())
        except OSError:
            return None
        if not matches:
            return None
        path = matches[0]
    return path


def find_file(folder: Path, written: str) -> Path:
    """The ordinary file that a statement names, with or without its ending ``.dss``."""
    for name in (written, f"{written}.dss"):
        path = find_path(folder, name)
        if path is not None and path.is_file():
            record_read(path)
            return path
    if PureWindowsPath(written.strip()).drive:
        raise StatementError(f"there is no file '{written}' on this machine; give its path from {folder}")
    raise StatementError(f"there is no file '{written}' in {folder}")
