"""Baselines: what a run is expected to give, and how a new run differs from that."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, NonNegativeFloat, PositiveFloat, ValidationError

from ...cases.errors import InputError, check_format
from ...cases.readers.files import read_json
from ...reports.files import replace_files
from ..verdict.judge import Verdict

FORMAT = 1
BUILT_IN = Path(__file__).parent / "baseline.json"
NOISE_FLOOR = 0.01  # as a share of the tolerance: smaller errors are rounding, and differ between machines
NOISE_FACTOR = 2.0
FAILING = ("newly failing", "worse", "missing")
EXPECTABLE = ("no-convergence", "error", "timeout")


class Entry(BaseModel, frozen=True):
    solver: str
    case: str
    case_hash: str
    verdict: Verdict
    worst_share: NonNegativeFloat | None = None
    accuracy: PositiveFloat = 1.0
    reason: str = ""


class _File(BaseModel):
    tolerances: dict[str, float]
    cells: list[Entry]


@dataclass(frozen=True)
class Baseline:
    tolerances: Mapping[str, float]
    entries: Mapping[tuple[str, str], Entry]

    def expects(self, cell: Entry) -> str | None:
        """The reason, if this very outcome on this very case is expected. A ``fail`` never is."""
        old = self.entries.get((cell.solver, cell.case))
        if old and cell.verdict in EXPECTABLE and (old.verdict, old.case_hash) == (cell.verdict, cell.case_hash):
            return old.reason or "expected by the baseline"
        return None

    def to_json(self) -> str:
        """One line to a cell, so that a change reads well in a pull request."""
        cells = ",\n".join(
            f"  {json.dumps(entry.model_dump(exclude_defaults=True))}" for entry in self.entries.values()
        )
        return f'{{"format": {FORMAT},\n "tolerances": {json.dumps(self.tolerances)},\n "cells": [\n{cells}\n]}}\n'


def load_baseline(given: str | os.PathLike[str]) -> Baseline:
    """A baseline file, the ``results.json`` of an earlier run, or "built-in"."""
    path = BUILT_IN if str(given) == "built-in" else Path(given)
    data = read_json(path)
    if not isinstance(data, dict) or "cells" not in data:
        raise InputError(f"{path}: not a baseline; write one with: droopcheck run --write-baseline FILE")
    check_format(data.get("format"), FORMAT, path)
    try:
        parsed = _File.model_validate(data)
    except ValidationError as error:
        faults = [(" ".join(map(str, fault["loc"])), fault["msg"]) for fault in error.errors()]
        raise InputError(*(f"{path}: {place}: {cause}" for place, cause in faults)) from error
    entries = {(entry.solver, entry.case): entry for entry in parsed.cells}
    if len(entries) < len(parsed.cells):
        raise InputError(f"{path}: a solver and case stand twice")
    return Baseline(parsed.tolerances, entries)


def baseline_of(cells: Iterable[Mapping[str, Any]], tolerances: Mapping[str, float], old: Baseline | None) -> Baseline:
    """A run's cells as a baseline. An expected failure keeps its reason from ``old``, or gets the solver's."""
    entries = {}
    for cell in cells:
        entry = Entry.model_validate(cell)
        reason = (old and old.expects(entry)) or (cell["message"] if entry.verdict in EXPECTABLE else "")
        share = None if entry.worst_share is None else float(f"{entry.worst_share:.3g}")
        entries[entry.solver, entry.case] = entry.model_copy(update={"reason": reason, "worst_share": share})
    return Baseline(tolerances, entries)


def save_baseline(
    cells: Iterable[Mapping[str, Any]], tolerances: Mapping[str, float], path: str | os.PathLike[str]
) -> Baseline:
    """Write a run's cells to a file. Only a baseline is overwritten, and its reasons are kept where they apply."""
    path = Path(path)
    new = baseline_of(cells, tolerances, load_baseline(path) if path.exists() and path.stat().st_size else None)
    replace_files({path: new.to_json()})
    return new


def changes(old: Baseline, new: Baseline, seeded: Iterable[str] = ()) -> list[dict[str, str]]:
    """Every difference, those that fail the run first. The errors of ``seeded`` solvers are noise."""
    found, seeded = [], set(seeded)
    for key in {**old.entries, **new.entries}:
        before, after = old.entries.get(key), new.entries.get(key)
        if change := _change(before, after, old.tolerances == new.tolerances, key[0] in seeded):
            found.append({"solver": key[0], "case": key[1], "change": change[0], "detail": change[1]})
    return sorted(found, key=lambda item: item["change"] not in FAILING)


def _change(old: Entry | None, new: Entry | None, same_tolerances: bool, is_noisy: bool) -> tuple[str, str] | None:
    if new is None:
        return "missing", "in the baseline, but not in this run"
    if old is None:
        return "not comparable", "not in the baseline"
    if old.case_hash != new.case_hash:
        return "not comparable", "the case has changed"
    if old.verdict != new.verdict:
        detail = f"{old.verdict}, now {new.verdict}"
        if new.verdict == "unsupported":
            return "newly failing" if old.verdict == "pass" else "not comparable", detail
        return "fixed" if new.verdict == "pass" else "newly failing", detail
    if old.worst_share is None or new.worst_share is None:
        return None
    if not same_tolerances:
        return "not comparable", "the tolerances have changed"
    if is_noisy:
        return ("worse", "it declares a looser accuracy") if new.accuracy > old.accuracy else None
    before, after = old.worst_share * old.accuracy, new.worst_share * new.accuracy
    detail = f"worst error {before:.3g}, now {after:.3g} of the tolerance"
    if after > max(NOISE_FACTOR * before, NOISE_FLOOR):
        return "worse", detail
    return ("better", detail) if before > max(NOISE_FACTOR * after, NOISE_FLOOR) else None
