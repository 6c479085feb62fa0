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
LONGEST_LINE = 65536  # bytes; so much of the file's end is searched for the last whole line


class Journal:
    """``campaign.json``, which says what the campaign is, and ``trials.csv``. Iterating reads the trials back."""

    def __init__(self, out: Path, settings: dict[str, Any], resume: bool) -> None:
        """Open the journal in a folder.

        Args:
            out: The campaign's folder.
            settings: All that the outcomes depend on.
            resume: Go on with the journal that is there, if any. Otherwise that one is set aside.

        Raises:
            InputError: The campaign to resume had other settings.
        """
        self.path = out / "trials.csv"
        self._settings_path = out / "campaign.json"
        self._solver_in_cell = {csv_cell(solver["name"]): solver["name"] for solver in settings["solvers"]}
        as_saved = json.loads(json.dumps(settings))  # tuples become lists
        if resume and self.path.exists():
            self._require_same(as_saved)
            self._drop_unfinished_line()
        else:
            self._start(as_saved)

    def _require_same(self, settings: dict[str, Any]) -> None:
        earlier = read_json(self._settings_path)
        if not isinstance(earlier, dict):
            earlier = {}
        check_format(earlier.get("format"), FORMAT, self._settings_path)
        differing = [key for key in settings if earlier.get(key) != settings[key]]
        if differing:
            other = " and ".join(differing)
            raise InputError(f"{self._settings_path}: that campaign had other {other}, so it cannot be resumed")

    def _drop_unfinished_line(self) -> None:
        """A process that is killed while it writes leaves part of a line."""
        with self.path.open("r+b") as file:
            size = file.seek(0, os.SEEK_END)
            start = file.seek(max(0, size - LONGEST_LINE))
            last_newline = file.read().rfind(b"\n")
            file.truncate(start + last_newline + 1)

    def _start(self, settings: dict[str, Any]) -> None:
        for path in (self.path, self._settings_path):
            if path.exists():
                path.replace(path.with_stem(f"{path.stem}-previous"))
        header = ",".join(Trial._fields) + "\n"
        replace_files({self._settings_path: json.dumps({"format": FORMAT} | settings, indent=1), self.path: header})

    def add(self, trials: Iterable[Trial]) -> None:
        with self.path.open("a", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            for trial in trials:
                writer.writerow(map(csv_cell, trial))

    def __iter__(self) -> Iterator[Trial]:
        with self.path.open(encoding="utf-8", errors="replace", newline="") as file:
            rows = csv.reader(file)
            next(rows, None)  # the header
            for row in rows:
                trial = self._trial_in(row)
                if trial is None:
                    raise InputError(f"{self.path}, row {rows.line_num}: not a trial of this campaign; start it anew")
                yield trial

    def _trial_in(self, row: list[str]) -> Trial | None:
        """The trial in a row of the file, or None if the row is not one of this campaign."""
        types = Trial.__annotations__.values()
        try:
            trial = Trial(*(convert(cell) for convert, cell in zip(types, row, strict=True)))
        except ValueError:
            return None
        if trial.solver not in self._solver_in_cell or trial.outcome not in OUTCOMES.values():
            return None
        return trial._replace(solver=self._solver_in_cell[trial.solver])
