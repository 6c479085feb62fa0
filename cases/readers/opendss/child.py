"""The process in which the engine runs. It is given an OpenDSS file, and writes the rows as JSON to another."""

import json
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..files import recording_reads


def answer(path: Path) -> dict[str, Any]:
    """The frequency, rows and notes of a file, and the files that were read; or else its problems."""
    from .circuit import convert

    try:
        with recording_reads() as files:
            conversion, notes = convert(path)
    except InputError as error:
        return {"problems": list(error.problems)}
    return {
        "f_hz": conversion.f_hz,
        "rows": [asdict(row) for row in conversion.rows],
        "notes": notes,
        "files": [str(file) for file in dict.fromkeys(files)],
    }


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(answer(Path(sys.argv[1]))), encoding="utf-8")
