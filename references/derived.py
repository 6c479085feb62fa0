"""The independent reference for a case: stored for the built-in cases, computed live for any other."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path

from ..cases.builtin import list_cases
from ..cases.errors import InputError
from ..cases.model import Case
from ..cases.point import OperatingPoint
from ..cases.readers.case_file import CaseLike, load_case
from ..cases.topology import features
from .steady_state.outer_loop import solve_with_droop

FORMAT = 1
STORE = Path(__file__).parent / "stored"
# Cases with these features have no shared-voltage solver to judge, so that variant is not stored.
_NEVER_SHARED = {"three-phase", "meshed", "transformers", "zero-gains", "resistive-law", "complex-law"}


@dataclass(frozen=True)
class Reference:
    """An operating point from another tool, with its provenance. The harness certifies it before use."""

    point: OperatingPoint
    tool: str
    version: str
    is_stored: bool = False


def reference(case: CaseLike, *, live: bool = False) -> Reference:
    """The pandapower-derived solution, or power-grid-model's for a three-phase case.

    A stored one is found by the hash of the case, so one that is stale cannot be found at all.
    """
    case = load_case(case)
    if not live and (path := _stored().get(case.fingerprint)):
        data = json.loads(path.read_text(encoding="utf-8"))
        if data["case_hash"] == case.fingerprint:
            return Reference(OperatingPoint.from_dict(data["point"], path), data["tool"], data["version"], True)
    if case.phases == 1:
        from .steady_state.pandapower_backend import PandapowerPlant

        return Reference(solve_with_droop(case, PandapowerPlant(case)), "pandapower", version("pandapower"))
    try:
        from .steady_state.pgm_backend import PgmPlant
    except ModuleNotFoundError as error:
        raise InputError(f"{case.name}: a three-phase reference needs: pip install power-grid-model") from error
    return Reference(solve_with_droop(case, PgmPlant(case)), "power-grid-model", version("power-grid-model"))


@cache
def _stored() -> dict[str, Path]:
    return {path.stem.rpartition(".")[2]: path for path in STORE.glob("*.json")}


def cases_to_store() -> Iterator[Case]:
    """Each distinct built-in case, and its shared-voltage variant where a solver is judged against that."""
    seen = set()
    for case in map(load_case, list_cases()):
        for variant in (case,) if _NEVER_SHARED & set(features(case)) else (case, case.with_model("shared")):
            if variant.fingerprint not in seen:
                seen.add(variant.fingerprint)
                yield variant


def store(references: dict[Case, Reference]) -> None:
    """Make these the stored references, and remove all others."""
    paths = set()
    for case, found in references.items():
        paths.add(path := STORE / f"{case.name}.{case.fingerprint}.json")
        head = {"format": FORMAT, "case": case.name, "q_droop_voltage": case.q_droop_voltage}
        head |= {"case_hash": case.fingerprint, "tool": found.tool, "version": found.version}
        text = json.dumps(head | {"point": found.point.to_dict()})
        path.write_text(text.replace("}, {", "},\n{").replace("[{", "[\n{") + "\n", encoding="utf-8")
    for path in set(STORE.glob("*.json")) - paths:
        path.unlink()
    _stored.cache_clear()
