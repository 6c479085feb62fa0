"""The trials of a campaign on disk, added to as they finish, so that an interruption loses none."""

import csv
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ...cases.errors import InputError, check_format
from ...cases.readers.files import read_json
from ...reports.files import replace_files
from ...reports.tables import csv_cell
from .trials import OUTCOMES, Trial

FORMAT = 1


class Journal:
    def __init__(self, out: Path, settings: dict[str, Any], resume: bool) -> None:
        """``settings`` is all that the outcomes depend on. Unless it is resumed, an earlier journal is set aside."""
        self.path, head = out / "trials.csv", out / "campaign.json"
        self._names = {csv_cell(solver["name"]): solver["name"] for solver in settings["solvers"]}
        settings = json.loads(json.dumps({"format": FORMAT} | settings))
        if resume and self.path.exists():
            earlier = read_json(head)
            check_format(earlier.get("format") if isinstance(earlier, dict) else None, FORMAT, head)
            if differing := [key for key in settings if key != "format" and earlier.get(key) != settings[key]]:
                raise InputError(f"{head}: that campaign had other {' and '.join(differing)}, so it cannot be resumed")
            self._drop_unfinished_line()
            return
        for path in (self.path, head):
            if path.exists():
                path.replace(path.with_stem(f"{path.stem}-previous"))
        replace_files({head: json.dumps(settings, indent=1), self.path: ",".join(Trial._fields) + "\n"})

    def _drop_unfinished_line(self) -> None:
        with self.path.open("r+b") as file:
            start = file.seek(max(0, file.seek(0, os.SEEK_END) - 65536))
            file.truncate(start + file.read().rfind(b"\n") + 1)

    def add(self, trials: Iterable[Trial]) -> None:
        with self.path.open("a", encoding="utf-8", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(map(csv_cell, trial) for trial in trials)

    def __iter__(self) -> Iterator[Trial]:
        kinds = list(Trial.__annotations__.values())
        with self.path.open(encoding="utf-8", errors="replace", newline="") as file:
            rows = csv.reader(file)
            next(rows, None)
            for row in rows:
                try:
                    trial = Trial(*(kind(cell) for kind, cell in zip(kinds, row, strict=True)))
                except ValueError:
                    trial = None
                if not trial or trial.solver not in self._names or trial.outcome not in OUTCOMES.values():
                    raise InputError(f"{self.path}, row {rows.line_num}: not a trial of this campaign; start it anew")
                yield trial._replace(solver=self._names[trial.solver])
