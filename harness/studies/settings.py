"""A study's set-up: the paper's, from ``setups``, with a user's own case and settings laid over it."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Generic, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ...cases.errors import InputError, suggest
from ...cases.model import Case
from ...cases.readers.case_file import CaseLike, load_case
from ...cases.readers.files import read_toml
from ..document import Section, Table

SETUPS = Path(__file__).parent / "setups"
Positive = Annotated[float, Field(gt=0, lt=1e9)]
NonNegative = Annotated[float, Field(ge=0, lt=1e9)]
Efficiency = Annotated[float, Field(gt=0, le=1)]


class Settings(BaseModel):
    """The base of each study's settings. Every ``min_x`` must not exceed its ``max_x``."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)

    @model_validator(mode="after")
    def _ranges_are_in_order(self) -> Self:
        for name, low in self:
            if not name.startswith("min_"):
                continue
            upper_name = name.replace("min_", "max_", 1)
            high = getattr(self, upper_name)
            if low > high:
                raise ValueError(f"{name} = {low:g} is above {upper_name} = {high:g}")
        return self


S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class Choices:
    """What a user may choose of any study: one of the paper's systems or a case of their own, and settings."""

    system: str | None = None
    case: CaseLike | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Setup(Generic[S]):
    """The case and the settings that a study runs on."""

    case: Case
    settings: S
    system: str | None  # the paper's name for the case; None for a user's own
    changed: tuple[str, ...]  # the settings that differ from the defaults
    assumptions: tuple[str, ...]

    @property
    def caveat(self) -> str:
        """For the note of any table that holds printed figures."""
        if not self.changed:
            return ""
        return f"The printed figures are for other settings: {', '.join(self.changed)}."

    def section(self, **options: Any) -> Section:
        """The report's list of assumptions and settings. ``options`` are those of the search, such as its seed."""
        rows = []
        for name, value in self.settings:
            origin = "yours" if name in self.changed else ""
            rows.append((name, str(value), origin))
        rows += [(name, str(value), "") for name, value in options.items()]
        table = Table("settings", "Settings", ["Setting", "Value", ""], rows, in_terminal=False)
        text = [*self.assumptions, *self.case.assumptions]
        if not self.system:
            text = [*self.case.notes, *text]  # what was left out of a user's network
        return Section("Set-up and assumptions", text, [table])


def read_setup(study: str, kind: type[S], choices: Choices) -> Setup[S]:
    """Reads a study's default set-up, and lays the user's choices over it.

    Args:
        study: The name of its file in ``setups``.
        kind: The class of its settings.
        choices: The user's system or case, and settings.

    Returns:
        The case and the checked settings.

    Raises:
        InputError: If the case is three-phase, a setting is wrong, or both a system and a case are given.
    """
    data = read_toml(SETUPS / f"{study}.toml")
    if choices.case is None:
        name = choices.system or next(iter(data["system"]))
        system = system_named(name, data)
        case = load_case(SETUPS / system["case"])
    elif choices.system:
        raise InputError("give --system or --case, not both")
    else:
        name = None
        system = {}
        case = load_case(choices.case)
    if case.phases == 3:
        raise InputError(f"{case.name}: the studies need a balanced case, and this one is three-phase")
    defaults = data["settings"] | system.get("settings", {})
    settings = checked(kind, defaults | dict(choices.settings))
    standard = checked(kind, defaults)
    changed = tuple(key for key, value in settings if value != getattr(standard, key))
    assumptions = (*data["assumptions"], *system.get("assumptions", ()))
    return Setup(case, settings, name, changed, assumptions)


def system_named(name: str, data: Mapping[str, Any]) -> dict[str, Any]:
    """The entry of one of the paper's systems in a set-up file."""
    if name not in data["system"]:
        raise InputError(f"the paper has no system '{name}'; choose from {', '.join(data['system'])}")
    return data["system"][name]


def checked(kind: type[S], values: Mapping[str, Any]) -> S:
    """The settings, or an ``InputError`` with every problem found."""
    try:
        return kind.model_validate(dict(values))
    except ValidationError as error:
        messages = [_fault_message(kind, fault) for fault in error.errors()]
        raise InputError(*messages) from error


def _fault_message(kind: type[Settings], fault: Any) -> str:
    cause = fault["msg"].removeprefix("Value error, ")
    if not fault["loc"]:  # a rule between several settings
        return cause
    name = fault["loc"][0]
    if fault["type"] == "extra_forbidden":
        return f"unknown setting '{name}'{suggest(name, kind.model_fields)}"
    return f"setting {name}: {cause.lower()}; got {fault['input']!r}"


def given_settings(file: Path | None, assignments: Sequence[str]) -> dict[str, Any]:
    """The settings of a TOML file, and over them any ``name=value`` texts."""
    values = read_toml(file) if file else {}
    for assignment in assignments:
        name, _, text = assignment.partition("=")
        try:
            values[name.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            raise InputError(f"--set {assignment}: write NAME=0.5, NAME=true, or for a list NAME=[0.5,1]") from None
    return values
