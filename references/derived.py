"""The independent reference for a case: stored for the built-in cases, computed live for any other."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ..cases.builtin import list_cases
from ..cases.features import FEATURES, features
from ..cases.model import Case
from ..cases.point import OperatingPoint
from ..cases.readers.case_file import CaseLike, load_case
from .steady_state.outer_loop import solve_with_droop
from .steady_state.tools import tool_for

FORMAT = 1
STORE = Path(__file__).parent / "stored"
# Cases with these features, or with opt-in ones, have no shared-voltage solver to judge. That variant is not stored.
_NEVER_SHARED = {"three-phase", "meshed", "transformers", "zero-gains", "resistive-law", "complex-law"}


@dataclass(frozen=True)
class Reference:
    """An operating point from another tool, with its provenance. The harness certifies it before use.

    Attributes:
        point: The solution. If the tool found none, ``point.converged`` is false and ``point.message`` says why.
        tool: The load-flow tool that solved the network, such as ``"pandapower"``.
        version: The version of that tool.
        is_stored: True if the point came with droopcheck, and false if it was computed on this machine.
    """

    point: OperatingPoint
    tool: str
    version: str
    is_stored: bool = False


def reference(case: CaseLike, *, live: bool = False) -> Reference:
    """Solve a case with a load-flow tool that shares no equations with the solvers.

    The tool is pandapower for a balanced case. For a three-phase case it is power-grid-model, or OpenDSS where that
    cannot express the network. The references of the built-in cases are stored. They are found by the hash of the
    case, so a stale one is never found.

    Args:
        case: A ``Case``, or anything that ``load_case`` takes.
        live: Compute the reference even if one is stored.

    Returns:
        The operating point and the tool that gave it. A case without a solution is no error: see ``point.status``.

    Raises:
        InputError: The case is not valid, or the tool that it needs is not installed.
    """
    case = load_case(case)
    if not live:
        stored = stored_reference(case)
        if stored is not None:
            return stored
    tool = tool_for(case)
    return Reference(solve_with_droop(case, tool.backend(case)), tool.name, tool.version)


def stored_reference(case: Case) -> Reference | None:
    """The reference that came with droopcheck for a case with this hash, if there is one."""
    path = _stored().get(case.fingerprint)
    if path is None:
        return None
    data = json.loads(path.read_text(encoding="utf-8"))
    if data["case_hash"] != case.fingerprint:
        return None
    point = OperatingPoint.from_dict(data["point"], path)
    return Reference(point, data["tool"], data["version"], is_stored=True)


@cache
def _stored() -> dict[str, Path]:
    """The file of each stored reference, by the hash in its name, which is ``CASE.HASH.json``."""
    return {path.stem.rpartition(".")[2]: path for path in STORE.glob("*.json")}


def cases_to_store() -> Iterator[Case]:
    """Each distinct built-in case, and its shared-voltage variant where a solver is judged against that."""
    seen = set()
    for name in list_cases():
        case = load_case(name)
        variants = [case]
        if not any(name in _NEVER_SHARED or FEATURES[name].is_opt_in for name in features(case)):
            variants.append(case.with_model("shared"))
        for variant in variants:
            if variant.fingerprint not in seen:
                seen.add(variant.fingerprint)
                yield variant


def store(references: dict[Case, Reference]) -> None:
    """Make these the stored references, and remove all others."""
    written = {store_one(case, found) for case, found in references.items()}
    for path in set(STORE.glob("*.json")) - written:
        path.unlink()
    _stored.cache_clear()


def store_one(case: Case, found: Reference) -> Path:
    """Add one reference to the store, and return its file."""
    document = {
        "format": FORMAT,
        "case": case.name,
        "q_droop_voltage": case.q_droop_voltage,
        "case_hash": case.fingerprint,
        "tool": found.tool,
        "version": found.version,
        "point": found.point.to_dict(),
    }
    one_row_to_a_line = json.dumps(document).replace("}, {", "},\n{").replace("[{", "[\n{")
    path = STORE / f"{case.name}.{case.fingerprint}.json"
    path.write_text(one_row_to_a_line + "\n", encoding="utf-8")
    _stored.cache_clear()
    return path
