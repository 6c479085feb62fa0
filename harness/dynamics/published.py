"""Sets our own simulation beside the papers' PSCAD columns."""

from collections.abc import Iterable

from ...references.dynamics.settling import settle
from ..comparison.published import PublishedColumn, compare_published
from ..document import Section, Table
from ..verdict.certified_reference import certified_reference
from .summary import stability_line

SIMULATOR = "PSCAD"  # the name of a printed column that comes from a simulation
INTRODUCTION = (
    "The authors reached these values by simulation, and so does droopcheck's time-domain model, from rest and with "
    "no load flow. The papers print no dynamic data, so ours are assumed. They have no effect on where a run settles, "
    "but they do decide whether it does."
)


def time_domain_section(columns: Iterable[PublishedColumn]) -> Section | None:
    """For each printed PSCAD column: its values, the simulation's and the reference's.

    Args:
        columns: Any printed columns.

    Returns:
        The section, or ``None`` if none of the columns is from PSCAD on its own case.
    """
    text = []
    tables = []
    for published in columns:
        if published.column.name != SIMULATOR or not published.is_own_case:
            continue
        case = published.case
        reference = certified_reference(case).point
        if reference is None:
            continue
        simulated = settle(case)
        if not simulated.converged:
            text.append(f"{case.name} ({published.label}) does not settle here. {stability_line(case, reference)}")
            continue
        rows = []
        pairs = zip(compare_published(published, simulated), compare_published(published, reference), strict=True)
        for ours, solved in pairs:
            rows.append(
                (ours.quantity, ours.element, ours.unit, ours.reference, ours.value, solved.value, ours.outcome)
            )
        gap = abs(simulated.voltage - reference.voltage).max()
        note = f"It {simulated.message}. Its voltages are within {gap:.0e} pu of pandapower's."
        headers = ["Quantity", "Element", "Unit", SIMULATOR, "Time domain", "pandapower", f"Against {SIMULATOR}"]
        title = f"{case.name}: {published.label}"
        tables.append(Table(f"time-domain-{case.name}", title, headers, rows, note, in_terminal=False))
    if not text and not tables:
        return None
    return Section("In the time domain", [INTRODUCTION, *text], tables)
