"""The trials of a campaign on disk, added to as they finish, so that an interruption loses none."""

import csv
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypedDict

from filelock import FileLock, Timeout

from ...cases.errors import InputError, check_format
from ...cases.readers.files import read_json
from ...reports.files import replace_files
from ...reports.schema import SolverRecord
from ...reports.tables import csv_cell
from .trials import OUTCOMES, PLAIN_FEEDERS, WHOLE_MODEL, Trial

FORMAT = 1
LONGEST_LINE = 65536  # bytes; so much of the file's end is searched for the last whole line
LOCK = ".droopcheck-stress.lock"
# The columns of trials.csv under each recipe. Release 1 had no column of features.
COLUMNS = {PLAIN_FEEDERS: Trial._fields[:-1], WHOLE_MODEL: Trial._fields}


class Settings(TypedDict):
    """All that the outcomes of a campaign depend on, but for its recipe."""

    solvers: list[SolverRecord]
    seed: int
    tolerances: dict[str, float]


@contextmanager
def open_journal(out: Path, settings: Settings, resume: bool) -> Iterator["Journal"]:
    """The journal in a folder, which no other campaign can open meanwhile.

    Args:
        out: The campaign's folder.
        settings: Those of this campaign.
        resume: Go on with the journal that is there, if any. Otherwise that one is set aside.

    Raises:
        InputError: Another campaign is running there; the one to resume had other settings; or a file that
            is no journal is in the way.
    """
    out.mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / LOCK)  # the system lets go of it even if this process is killed
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"{out}: another stress campaign is running in this folder; give another --out") from None
    try:
        yield Journal(out, settings, resume)
    finally:
        lock.release()


class Journal:
    """``campaign.json``, which says what the campaign is, and ``trials.csv``. Iterating reads the trials back.

    Attributes:
        recipe: The number of the recipe by which its trials are drawn.
    """

    def __init__(self, out: Path, settings: Settings, resume: bool) -> None:
        self.path = out / "trials.csv"
        self.recipe = WHOLE_MODEL
        self._settings_path = out / "campaign.json"
        self._solver_in_cell = {csv_cell(solver["name"]): solver["name"] for solver in settings["solvers"]}
        if resume and self.path.exists():
            self._require_ours(self.path)
            self._resume(settings)
        else:
            self._start(settings)

    def _start(self, settings: Settings) -> None:
        earlier = [path for path in (self.path, self._settings_path) if path.exists()]
        for path in earlier:
            self._require_ours(path)
            if _set_aside(path).exists():
                self._require_ours(_set_aside(path))
        for path in earlier:
            path.replace(_set_aside(path))
        saved = {"format": FORMAT, "recipe": self.recipe, **settings}
        header = ",".join(COLUMNS[self.recipe]) + "\n"
        replace_files({self._settings_path: json.dumps(saved, indent=1), self.path: header})

    def _require_ours(self, path: Path) -> None:
        if not (path.is_file() and _is_journal_file(path)):
            raise InputError(f"{path}: droopcheck did not write this file; move it, or give another --out")

    def _resume(self, settings: Settings) -> None:
        self._require_ours(self._settings_path)
        earlier = read_json(self._settings_path)
        check_format(earlier.get("format"), FORMAT, self._settings_path)
        self.recipe = earlier.get("recipe", PLAIN_FEEDERS)
        if self.recipe not in list(COLUMNS):
            raise InputError(f"{self._settings_path}: recipe {self.recipe!r} is newer than this droopcheck; upgrade it")
        differing = []
        if self._declarations(earlier["solvers"]) != self._declarations(settings["solvers"]):
            differing.append("solvers")
        differing += [key for key in ("seed", "tolerances") if earlier[key] != settings[key]]
        if differing:
            other = " and ".join(differing)
            raise InputError(f"{self._settings_path}: that campaign had other {other}, so it cannot be resumed")
        self._drop_unfinished_line()

    def _declarations(self, solvers: list[SolverRecord]) -> list[list[object]]:
        """What decides which trials each solver gets, and how they are judged."""
        declarations = []
        for solver in solvers:
            declared: list[object] = [solver.get(key) for key in ("name", "model", "accuracy")]
            declared.append(list(solver.get("lacks", ())))
            if self.recipe != PLAIN_FEEDERS:
                declared.append(list(solver.get("supports", ())))
            declarations.append(declared)
        return declarations

    def _drop_unfinished_line(self) -> None:
        """A process that is killed while it writes, or a full disk, leaves part of a line."""
        with self.path.open("r+b") as file:
            size = file.seek(0, os.SEEK_END)
            start = file.seek(max(0, size - LONGEST_LINE))
            last_newline = file.read().rfind(b"\n")
            file.truncate(start + last_newline + 1)

    def add(self, trials: Iterable[Trial]) -> None:
        width = len(COLUMNS[self.recipe])
        with self.path.open("a", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            for trial in trials:
                writer.writerow(map(csv_cell, trial[:width]))

    def __iter__(self) -> Iterator[Trial]:
        expected_number = dict.fromkeys(self._solver_in_cell.values(), 0)
        with self.path.open(encoding="utf-8", errors="replace", newline="") as file:
            rows = csv.reader(file)
            next(rows, None)  # the header
            for row in rows:
                trial = self._trial_in(row)
                # A trial that stands twice or out of turn is another run's, or the file was edited.
                if trial is None or trial.trial != expected_number[trial.solver]:
                    raise InputError(f"{self.path}, row {rows.line_num}: not a trial of this campaign; start it anew")
                expected_number[trial.solver] += 1
                yield trial

    def _trial_in(self, row: list[str]) -> Trial | None:
        """The trial in a row of the file, or None if the row is not one of this campaign."""
        types = [Trial.__annotations__[column] for column in COLUMNS[self.recipe]]
        try:
            trial = Trial(*(convert(cell) for convert, cell in zip(types, row, strict=True)))
        except ValueError:
            return None
        if trial.solver not in self._solver_in_cell or trial.outcome not in OUTCOMES.values():
            return None
        return trial._replace(solver=self._solver_in_cell[trial.solver])


def _set_aside(path: Path) -> Path:
    return path.with_stem(f"{path.stem}-previous")


def _is_journal_file(path: Path) -> bool:
    """Whether it begins as a ``trials.csv`` does, or holds what a ``campaign.json`` does."""
    if path.suffix == ".csv":
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            return file.readline(LONGEST_LINE).startswith(",".join(COLUMNS[PLAIN_FEEDERS]))
    try:
        saved = read_json(path)
    except InputError:
        return False
    if not isinstance(saved, dict) or not saved.keys() >= {"format", *Settings.__annotations__}:
        return False
    return isinstance(saved["solvers"], list) and all(isinstance(solver, dict) for solver in saved["solvers"])
