"""Baselines: what a run is expected to give, and how a new run differs from that."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from pydantic import BaseModel, NonNegativeFloat, PositiveFloat, ValidationError

from ...cases.errors import InputError, check_format
from ...cases.model import VoltageModel
from ...cases.readers.files import read_json
from ...reports.schema import Change, ChangeKind, JudgedAnswer, Verdict

FORMAT = 1
BUILT_IN = Path(__file__).parent / "baseline.json"
NOISE_FLOOR = 0.01  # as a share of the tolerance: smaller errors are rounding, and differ between machines
NOISE_FACTOR = 2.0
FAILING = ("newly failing", "worse", "missing", "other voltage model")
EXPECTABLE = ("no-convergence", "error", "timeout")  # a wrong answer can never be expected


class Entry(BaseModel, frozen=True):
    """What a baseline keeps of one solver on one case."""

    solver: str
    case: str
    case_hash: str
    verdict: Verdict
    model: VoltageModel | None = None  # that it was judged under; a baseline of release 1 does not say
    worst_share: NonNegativeFloat | None = None
    accuracy: PositiveFloat = 1.0
    reason: str = ""


class _File(BaseModel):
    tolerances: dict[str, float]
    cells: list[Entry]


@dataclass(frozen=True)
class Baseline:
    tolerances: Mapping[str, float]
    entries: Mapping[tuple[str, str], Entry]  # by solver and case

    def reason_for(self, answer: JudgedAnswer) -> str:
        """Why this very outcome on this very case is expected; empty if it is not."""
        old = self.entries.get((answer["solver"], answer["case"]))
        if old is None or answer["verdict"] not in EXPECTABLE:
            return ""
        if old.verdict != answer["verdict"] or old.case_hash != answer["case_hash"]:
            return ""
        return old.reason or "expected by the baseline"

    def knows_solver(self, solver: str) -> bool:
        return any(known == solver for known, _ in self.entries)

    def to_json(self) -> str:
        """One line to a cell, so that a change reads well in a pull request."""
        lines = [f"  {json.dumps(entry.model_dump(exclude_defaults=True))}" for entry in self.entries.values()]
        cells = ",\n".join(lines)
        return f'{{"format": {FORMAT},\n "tolerances": {json.dumps(self.tolerances)},\n "cells": [\n{cells}\n]}}\n'


@dataclass(frozen=True)
class _Difference:
    kind: ChangeKind
    detail: str


def load_baseline(given: str | os.PathLike[str]) -> Baseline:
    """Read a baseline file, the ``results.json`` of an earlier run, or "built-in"."""
    path = _path_of(given)
    data = read_json(path)
    if not isinstance(data, dict) or "cells" not in data:
        raise InputError(f"{path}: not a baseline; write one with: droopcheck run --write-baseline FILE")
    check_format(data.get("format"), FORMAT, path)
    try:
        parsed = _File.model_validate(data)
    except ValidationError as error:
        problems = []
        for fault in error.errors():
            place = " ".join(map(str, fault["loc"]))
            problems.append(f"{path}: {place}: {fault['msg']}")
        raise InputError(*problems) from error
    entries = {(entry.solver, entry.case): entry for entry in parsed.cells}
    if len(entries) < len(parsed.cells):
        raise InputError(f"{path}: a solver and case stand twice")
    return Baseline(parsed.tolerances, entries)


def is_same_file(given: str | os.PathLike[str], path: str | os.PathLike[str]) -> bool:
    """Whether the baseline that was read is at this path, however the two are spelt."""
    return Path(path).exists() and _path_of(given).samefile(path)


def _path_of(given: str | os.PathLike[str]) -> Path:
    return BUILT_IN if str(given) == "built-in" else Path(given)


def baseline_of(answers: Iterable[JudgedAnswer], tolerances: Mapping[str, float], old: Baseline | None) -> Baseline:
    """A run's answers as a baseline. An expected failure keeps its reason from ``old``, or gets the solver's."""
    entries = {}
    for answer in answers:
        reason = ""
        if old is not None:
            reason = old.reason_for(answer)
        if not reason and answer["verdict"] in EXPECTABLE:
            reason = answer["message"]
        share = answer["worst_share"]
        if share is not None:
            share = float(f"{share:.3g}")
        entry = Entry.model_validate({**answer, "reason": reason, "worst_share": share})
        entries[entry.solver, entry.case] = entry
    return Baseline(tolerances, entries)


def baseline_at(path: Path) -> Baseline | None:
    """The baseline that writing to ``path`` would replace, or None if there is no file or an empty one.

    Raises:
        InputError: The file that is there is no baseline, and so must not be replaced.
    """
    if path.exists() and path.stat().st_size > 0:
        return load_baseline(path)
    return None


def changes(old: Baseline, new: Baseline, seeded: Iterable[str] = ()) -> list[Change]:
    """Every difference, those that fail the run first. The errors of ``seeded`` solvers are noise."""
    seeded = set(seeded)
    found = []
    for solver, case in {**old.entries, **new.entries}:
        difference = _difference(
            old.entries.get((solver, case)),
            new.entries.get((solver, case)),
            same_tolerances=old.tolerances == new.tolerances,
            is_seeded=solver in seeded,
        )
        if difference is not None:
            found.append(Change(solver=solver, case=case, change=difference.kind, detail=difference.detail))
    return sorted(found, key=lambda change: change["change"] not in FAILING)


def _difference(old: Entry | None, new: Entry | None, same_tolerances: bool, is_seeded: bool) -> _Difference | None:
    if new is None:
        return _Difference("missing", "in the baseline, but not in this run")
    if old is None:
        return _Difference("not comparable", "not in the baseline")
    if old.case_hash != new.case_hash:
        return _Difference("not comparable", "the case has changed")
    was_judged = "unsupported" not in (old.verdict, new.verdict)
    if was_judged and old.model is not None and old.model != new.model:
        return _Difference("other voltage model", f"judged under the {old.model} model, now under the {new.model}")
    if old.verdict != new.verdict:
        return _Difference(_change_of_verdict(old.verdict, new.verdict), f"{old.verdict}, now {new.verdict}")
    if old.worst_share is None or new.worst_share is None:
        return None
    if not same_tolerances:
        return _Difference("not comparable", "the tolerances have changed")
    if not is_seeded:
        return _change_of_error(old.worst_share * old.accuracy, new.worst_share * new.accuracy)
    if new.accuracy > old.accuracy:
        return _Difference("worse", "it declares a looser accuracy")
    return None


def _change_of_verdict(old: Verdict, new: Verdict) -> ChangeKind:
    if new == "pass":
        return "fixed"
    if new == "unsupported" and old != "pass":
        return "not comparable"
    return "newly failing"


def _change_of_error(before: float, after: float) -> _Difference | None:
    detail = f"worst error {before:.3g}, now {after:.3g} of the tolerance"
    if after > max(NOISE_FACTOR * before, NOISE_FLOOR):
        return _Difference("worse", detail)
    if before > max(NOISE_FACTOR * after, NOISE_FLOOR):
        return _Difference("better", detail)
    return None
