"""The built-in cases: the case files in ``data``, and the groups that they fall into."""

from functools import cache
from pathlib import Path

from .model import Case

DATA = Path(__file__).parent / "data"

PAPERS = "Papers' cases"
FEEDERS = "Feeders"
FEATURE_CASES = "Feature cases"
OWN_CASES = "Your cases"
GROUPS = (PAPERS, FEEDERS, FEATURE_CASES, OWN_CASES)  # in the order of the verdict matrix

# A case's name tells its group. Any other built-in case is a feeder with units of our own.
_FEATURE_PREFIX = "feature-"
_PAPER_PREFIXES = ("abdullah-", "kreishan-", "kumar-", "nguyen-")
_OTHER_PAPER_CASES = ("six-bus", "33-bus-pscad")
_PREFIXES_AFTER_RELEASE_1 = (_FEATURE_PREFIX, "ieee")


@cache
def list_cases() -> tuple[str, ...]:
    """List the built-in cases.

    Returns:
        Their names, in alphabetical order. ``load_case`` takes any of them.
    """
    return tuple(sorted(path.stem for path in DATA.glob("*.toml")))


def builtin_path(name: str) -> Path:
    """The file of the built-in case with this name."""
    return DATA / f"{name}.toml"


def is_built_in(case: Case) -> bool:
    """Whether this is a built-in case, and not a user's own that has the same name."""
    return case.name in list_cases() and case.fingerprint == _fingerprint(case.name)


def is_added_later(case: Case) -> bool:
    """Whether this is a built-in case that release 1 did not have, so that a user's tests may never have met it."""
    return case.name.startswith(_PREFIXES_AFTER_RELEASE_1) and is_built_in(case)


def group_of(case: Case) -> str:
    """The heading, from ``GROUPS``, under which a report lists this case."""
    if not is_built_in(case):
        return OWN_CASES
    if case.name.startswith(_FEATURE_PREFIX):
        return FEATURE_CASES
    if case.name.startswith(_PAPER_PREFIXES) or case.name in _OTHER_PAPER_CASES:
        return PAPERS
    return FEEDERS


@cache
def _fingerprint(name: str) -> str:
    from .readers.case_file import load_case  # here, because the reader imports this module

    return load_case(builtin_path(name)).fingerprint
