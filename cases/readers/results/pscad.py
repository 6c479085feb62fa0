"""PSCAD's text output: NAME.inf, which lists the channels, and NAME_01.out, NAME_02.out and so on.

The .inf has a line such as ``PGB(12)  Output  Desc="V4"  Group="Main"  Max=2  Min=-2  Units="kV"`` for each channel.
Each .out has the project's description on its first line, and then columns of the time and up to ten channels
(PSCAD's manual, "EMTDC Output Files").
"""

import math
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from .. import files
from ..grid import Grid, limited
from ..header_row import GridRow, column_key, count_numbers

CHANNELS_PER_FILE = 10
_CHANNEL = re.compile(r"\s*PGB\(\s*(?P<number>\d{1,6})\s*\)(?P<attributes>.*)")
_ATTRIBUTE = re.compile(r'\b(Desc|Units)="([^"]*)"')
_BARE_EXPONENT = re.compile(r"(?<=\d)(?=[+-]\d{3}\b)")  # Fortran drops the E of 0.1E-100


class _Channel(NamedTuple):
    number: int
    name: str


def information_file(path: Path) -> Path | None:
    """The .inf of a PSCAD run, given that file or any of its .out files. None if the path is neither."""
    if path.suffix.lower() == ".inf":
        return path
    if path.suffix.lower() != ".out":
        return None
    for stem in (re.sub(r"_\d{2,}$", "", path.stem), path.stem):
        for suffix in (".inf", ".INF"):
            if path.with_name(stem + suffix).is_file():
                return path.with_name(stem + suffix)
    return None


def read_pscad(information: Path, notes: list[str]) -> Grid:
    """All the files of one run as one table, with a column for the time and one for each channel.

    Raises:
        InputError: A file is missing, or does not fit the .inf or the other files.
    """
    channels = _channels(information, notes)
    paths = [_output_file(information, index + 1) for index in range(math.ceil(len(channels) / CHANNELS_PER_FILE))]
    size = sum(path.stat().st_size for path in paths if path.is_file())
    if len(channels) >= files.MAX_COLUMNS or size > files.MAX_FILE_BYTES:
        limits = f"{files.MAX_COLUMNS - 1} channels or {files.MAX_FILE_BYTES / 1e6:.0f} MB"
        raise InputError(f"{information}: the run is past the limit of {limits}; save fewer channels, or less often")
    rows: list[GridRow] = []
    for index, path in enumerate(paths):
        width = 1 + len(channels[index * CHANNELS_PER_FILE :][:CHANNELS_PER_FILE])
        part = _output_rows(path, width, information)
        if index == 0:
            rows = part
            continue
        if [row.cells[0] for row in part] != [row.cells[0] for row in rows]:
            raise InputError(
                f"{path}: its times differ from those of the first file; they must all be of one whole run"
            )
        for row, more in zip(rows, part, strict=True):
            row.cells.extend(more.cells[1:])
    header = GridRow(0, ["time", *(channel.name for channel in channels)])
    return Grid(str(information), [header, *rows])


def _channels(information: Path, notes: list[str]) -> list[_Channel]:
    channels = []
    for line in files.read_text(information, notes).split("\n"):
        found = _CHANNEL.match(line)
        if not found:
            continue
        attributes = dict(_ATTRIBUTE.findall(found["attributes"]))
        name = attributes.get("Desc", "").strip()
        unit = attributes.get("Units", "").strip(" []()")
        if unit and not column_key(name).endswith(f"_{column_key(unit)}"):  # "V4_kV" says it already
            name = f"{name} ({unit})"
        channels.append(_Channel(int(found["number"]), name))
    channels.sort()
    if not channels or [channel.number for channel in channels] != list(range(1, len(channels) + 1)):
        raise InputError(
            f"{information}: it must list PSCAD's channels as PGB(1), PGB(2) and so on, with none left out"
        )
    # Each instance of a module has channels of the same names.
    counts = Counter(channel.name for channel in channels)
    for position, channel in enumerate(channels):
        if counts[channel.name] > 1 or not channel.name:
            channels[position] = _Channel(channel.number, f"PGB{channel.number} {channel.name}".strip())
    return channels


def _output_file(information: Path, number: int) -> Path:
    numbered = f"{information.stem}_{number:02}"
    names = [f"{numbered}.out", f"{numbered}.OUT"]
    if number == 1:
        names.append(f"{information.stem}.out")
    paths = [information.with_name(name) for name in names]
    return next((path for path in paths if path.is_file()), paths[0])


def _output_rows(path: Path, width: int, information: Path) -> list[GridRow]:
    lines = _BARE_EXPONENT.sub("E", files.read_text(path)).split("\n")
    rows = limited((GridRow(number, line.split()) for number, line in enumerate(lines, 1)), path)
    if rows and rows[0].number == 1 and count_numbers(rows[0].cells) != width:  # the project's description
        del rows[0]
    for row in rows:
        if len(row.cells) != width:
            expected = f"{information.name} lists the time and {width - 1} channels for this file"
            raise InputError(f"{path}, row {row.number}: it has {len(row.cells)} columns, but {expected}")
    return rows
