"""An OpenDSS file as the network of a case.

The engine runs in a process of its own, in an empty folder. It is native code with settings that hold for a whole
process, so a file that crashes it, or a user's own OpenDSS session, must not share a process with it.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...model import Id
from ..cells import parse_id
from ..files import record_read
from ..rows import BUS_COLUMNS, Network
from .engine import HOW_TO_INSTALL, is_installed

BASE_MVA = 1.0  # OpenDSS has no power base


def read(path: Path, named_buses: Iterable[object] = ()) -> Network:
    """Read an OpenDSS master file, with the files that it redirects to.

    Args:
        path: The file.
        named_buses: The buses as the case file spells them. OpenDSS ignores case, so these spellings are kept, and
            all other buses are in lower case.

    Returns:
        A three-phase network without its source. Its notes say how it differs from the file.

    Raises:
        InputError: The extra is not installed, the file cannot be run, or an element cannot be modelled.
    """
    if not is_installed():
        raise InputError(f"{path}: an OpenDSS file needs the extra 'opendss': {HOW_TO_INSTALL}")
    answer = _ask_engine(path.absolute())
    if "problems" in answer:
        raise InputError(*answer["problems"])
    for file in answer["files"]:
        record_read(Path(file))

    spellings: dict[str, str] = {}
    for bus in named_buses:
        if isinstance(bus, str):
            spellings.setdefault(bus.lower(), bus)
    network = Network(BASE_MVA, answer["f_hz"], notes=answer["notes"])
    for row in answer["rows"]:
        cells = row["cells"]
        bus_columns = ("id",) if row["table"] == "bus" else BUS_COLUMNS
        for column in cells.keys() & bus_columns:
            name: str = cells[column]
            cells[column] = _bus_id(spellings.get(name, name))
        network.add(row["table"], f"{path}: {row['element']}", **cells)
    return network


def _bus_id(name: str) -> Id:
    """Bus "650" is the number 650, as in a table file."""
    if name.isascii() and name.isdigit():
        return parse_id(name, is_text_cell=True)
    return name


def _ask_engine(path: Path) -> dict[str, Any]:
    search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
    with tempfile.TemporaryDirectory(prefix="droopcheck-") as folder:
        answer = Path(folder) / "answer.json"
        child = subprocess.run(
            [sys.executable, "-m", f"{__package__}.child", str(path), str(answer)],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": search_path},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            check=False,
        )
        if answer.exists():
            return json.loads(answer.read_text(encoding="utf-8"))
    last_line = child.stderr.strip().rpartition("\n")[2] or f"exit status {child.returncode}"
    raise InputError(f"{path}: OpenDSS's engine stopped on this file: {last_line}")
