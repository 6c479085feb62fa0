"""What a report says about a case: where it comes from, and what its results were judged against."""

from collections.abc import Mapping, Sequence

from ...cases.builtin import FEATURE_CASES, GROUPS, group_of
from ...cases.features import features
from ...cases.model import TABLES, Case
from ...cases.point import OperatingPoint
from ...reports.schema import BranchRecord, CaseRecord, DeviceRecord, NetworkRecord, PublishedRecord, ReferenceRecord
from ..comparison.compare import unbalance
from ..comparison.published import PublishedColumn, compare_published
from ..comparison.rows import Tolerances
from ..diagnosis.no_solution import why_unsolved
from ..document import plain
from ..dynamics.summary import stability_line
from ..verdict.certified_reference import CertifiedReference

MOST_BUSES_DRAWN = 2000  # beyond this, a one-line diagram is of no use on a screen


def case_summary(
    variants: Sequence[Case],
    references: Mapping[str, CertifiedReference],
    published_columns: Sequence[PublishedColumn],
    tolerances: Tolerances,
) -> CaseRecord:
    """The record of one case, for ``results.json``.

    Args:
        variants: The case, then the same under any other voltage model that a solver needs.
        references: The reference of each variant, by its fingerprint.
        published_columns: The printed columns of the run, of whichever case.
        tolerances: Those of the run.
    """
    case = variants[0]
    own = references[case.fingerprint].reference
    no_solution = ""
    if own is not None and not own.point.converged:
        no_solution = why_unsolved(case)
    group = group_of(case)
    return CaseRecord(
        name=case.name,
        title=case.title,
        source=case.source,
        assumptions=list(case.assumptions),
        notes=list(case.notes),
        fitted=case.fitted,
        phases=case.phases,
        f_hz=case.f_hz,
        base_mva=case.base_mva,
        total_load_mva=case.total_load_mva,
        hash=case.fingerprint,
        buses=len(case.bus),
        features=features(case),
        limits=tolerances.limits(case),
        no_solution=no_solution,
        stability=stability_line(case, references[case.fingerprint].point),
        references=[_reference(variant, references[variant.fingerprint], published_columns) for variant in variants],
        group=group,
        group_rank=GROUPS.index(group),
        is_feature_case=group == FEATURE_CASES,
        network=_network(case),
    )


def _network(case: Case) -> NetworkRecord | None:
    if len(case.bus) > MOST_BUSES_DRAWN:
        return None
    branches = []
    devices = []
    for table in TABLES:
        for row in getattr(case, table):
            if table in ("line", "trafo"):
                from_bus, to_bus = row.ends
                is_open = row.open_end is not None
                branches.append(BranchRecord(table=table, id=row.id, from_bus=from_bus, to_bus=to_bus, is_open=is_open))
            elif table != "bus":
                devices.append(DeviceRecord(table=table, id=row.id, bus=row.bus))
    buses = [bus.id for bus in case.bus]
    return NetworkRecord(reference_bus=case.reference_bus, buses=buses, branches=branches, devices=devices)


def _reference(case: Case, found: CertifiedReference, published_columns: Sequence[PublishedColumn]) -> ReferenceRecord:
    point = None
    unbalance_percent = []
    published = []
    if found.point is not None:
        point = plain(found.point.to_dict())
        if case.phases == 3:
            unbalance_percent = plain(list(unbalance(found.point).items()))
        for column in published_columns:
            if column.case.fingerprint == case.fingerprint:
                published.append(_published(column, found.point))
    return ReferenceRecord(
        model=case.q_droop_voltage,
        hash=case.fingerprint,
        tool=found.tool,
        version=found.reference.version if found.reference else None,
        is_stored=found.reference is not None and found.reference.is_stored,
        problem=found.problem,
        certificate_share=found.certificate_share,
        point=point,
        unbalance_percent=unbalance_percent,
        published=published,
    )


def _published(published: PublishedColumn, point: OperatingPoint) -> PublishedRecord:
    return PublishedRecord(
        label=published.label,
        title=published.table.title,
        source=published.table.source,
        doi=published.table.doi,
        column=published.column.name,
        inputs=published.column.inputs,
        note=published.column.note,
        rows=[row.to_dict() for row in compare_published(published, point)],
    )
