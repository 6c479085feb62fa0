"""The sentence with which a pass on a thin or rounded result starts."""

from ...cases.model import Case
from ...cases.readers.results.unread import QUANTITY_NAMES
from ..certificate.residuals import CHECK as CERTIFICATE
from ..comparison.compare import values
from ..comparison.rows import DEFAULT, UNITS, Row
from ..verdict.certified_reference import CertifiedReference
from ..verdict.judge import NEEDED
from ..verdict.judgement import Judgement


def what_was_checked(case: Case, result: Judgement, against: CertifiedReference) -> str:
    """What was compared, and how closely. It is "" for a whole result that was held to the default tolerances."""
    assert against.point is not None
    usual = DEFAULT.limits(case)
    in_the_case = [quantity for quantity, _ in values(case, against.point)]
    parts = []
    is_whole = True
    is_exact = True
    for quantity, name in QUANTITY_NAMES.items():
        rows = [row for row in result.rows if row.check == against.tool and row.quantity == quantity]
        if quantity in NEEDED and len(rows) < in_the_case.count(quantity):
            is_whole = False
        if rows:
            is_exact = is_exact and all(row.tolerance <= usual[quantity] for row in rows)
            parts.append(_part(name, rows, in_the_case.count(quantity)))
    if is_whole and is_exact:
        return ""
    if any(row.check == CERTIFICATE for row in result.rows):
        parts.append("the equations, as closely as that allows")
    start = "Checked" if is_whole else "Checked only"
    return f"{start}: {'; '.join(parts)}."


def _part(name: str, rows: list[Row], count: int) -> str:
    closeness = f"to {max(row.tolerance for row in rows):.2g} {UNITS[rows[0].quantity]}"
    if rows[0].element == "system":
        return f"{name}, {closeness}"
    return f"{name} ({len(rows)} of {count}), {closeness}"
