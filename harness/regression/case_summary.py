"""What a report says about a case: where it comes from, and what its results were judged against."""

from collections.abc import Iterable, Mapping
from typing import Any

from ...cases.model import Case
from ...cases.topology import features
from ..comparison.compare import unbalance
from ..comparison.published import PublishedColumn, compare_published
from ..comparison.rows import Tolerances
from ..diagnosis.no_solution import why_unsolved
from ..verdict.certified_reference import CertifiedReference


def describe(
    variants: list[Case],
    references: Mapping[str, CertifiedReference],
    published_columns: Iterable[PublishedColumn],
    tolerances: Tolerances,
) -> dict[str, Any]:
    """``variants`` is the case, then the same under any other voltage model that a solver needs."""
    case = variants[0]
    names = "name", "title", "source", "assumptions", "notes", "fitted", "phases", "f_hz", "base_mva", "total_load_mva"
    is_unsolved = (own := references[case.fingerprint].reference) and not own.point.converged
    return {name: getattr(case, name) for name in names} | {
        "hash": case.fingerprint,
        "buses": len(case.bus),
        "features": features(case),
        "limits": tolerances.limits(case),
        "no_solution": why_unsolved(case) if is_unsolved else "",
        "references": [_reference(variant, references[variant.fingerprint], published_columns) for variant in variants],
    }


def _reference(case: Case, found: CertifiedReference, published_columns: Iterable[PublishedColumn]) -> dict[str, Any]:
    point, source = found.point, found.reference
    return {
        "model": case.q_droop_voltage,
        "hash": case.fingerprint,
        "tool": found.tool,
        "version": source and source.version,
        "is_stored": bool(source and source.is_stored),
        "problem": found.problem,
        "certificate_share": found.certificate_share,
        "point": point and point.to_dict(),
        "unbalance_percent": list(unbalance(point).items()) if point and case.phases == 3 else [],
        "published": [
            {
                "label": published.label,
                "title": published.table.title,
                "source": published.table.source,
                "doi": published.table.doi,
            }
            | {"column": published.column.name, "inputs": published.column.inputs, "note": published.column.note}
            | {"rows": [row.to_dict() for row in compare_published(published, point)]}
            for published in published_columns
            if point and published.case.fingerprint == case.fingerprint
        ],
    }
