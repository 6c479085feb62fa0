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
            if name.startswith("min_") and low > (high := getattr(self, f"max_{name[4:]}")):
                raise ValueError(f"{name} = {low:g} is above max_{name[4:]} = {high:g}")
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
    case: Case
    settings: S
    system: str | None  # the paper's name for the case; None for a user's own
    changed: tuple[str, ...]  # the settings that differ from the defaults
    assumptions: tuple[str, ...]

    @property
    def caveat(self) -> str:
        """For the note of any table that holds printed figures."""
        return f"The printed figures are for other settings: {', '.join(self.changed)}." if self.changed else ""

    def section(self, **run: Any) -> Section:
        rows = [(name, str(value), "yours" * (name in self.changed)) for name, value in self.settings]
        rows += [(name, str(value), "") for name, value in run.items()]
        table = Table("settings", "Settings", ["Setting", "Value", ""], rows, in_terminal=False)
        notes = () if self.system else self.case.notes  # what was left out of a user's network
        return Section("Set-up and assumptions", [*notes, *self.assumptions, *self.case.assumptions], [table])


def read_setup(study: str, kind: type[S], choices: Choices) -> Setup[S]:
    data = read_toml(SETUPS / f"{study}.toml")
    if choices.case is None:
        name = choices.system or next(iter(data["system"]))
        system = system_named(name, data)
        case = load_case(SETUPS / system["case"])
    elif choices.system:
        raise InputError("give --system or --case, not both")
    else:
        name, system, case = None, {}, load_case(choices.case)
    if case.phases == 3:
        raise InputError(f"{case.name}: the studies need a balanced case, and this one is three-phase")
    defaults = data["settings"] | system.get("settings", {})
    settings = checked(kind, defaults | dict(choices.settings))
    changed = tuple(key for key, value in settings if value != defaults[key])
    return Setup(case, settings, name, changed, (*data["assumptions"], *system.get("assumptions", ())))


def system_named(name: str, data: Mapping[str, Any]) -> dict[str, Any]:
    if name not in data["system"]:
        raise InputError(f"the paper has no system '{name}'; choose from {', '.join(data['system'])}")
    return data["system"][name]


def checked(kind: type[S], values: Mapping[str, Any]) -> S:
    """The settings, or an ``InputError`` with every problem found."""

    def message(fault: Any) -> str:
        cause = fault["msg"].removeprefix("Value error, ")
        if fault["type"] == "extra_forbidden":
            return f"unknown setting '{fault['loc'][0]}'{suggest(fault['loc'][0], kind.model_fields)}"
        return f"setting {fault['loc'][0]}: {cause.lower()}; got {fault['input']!r}" if fault["loc"] else cause

    try:
        return kind.model_validate(dict(values))
    except ValidationError as error:
        raise InputError(*map(message, error.errors())) from error


def given_settings(file: Path | None, assignments: Sequence[str]) -> dict[str, Any]:
    """Those of a TOML file, and over them any ``name=value`` texts."""
    values = read_toml(file) if file else {}
    for assignment in assignments:
        name, _, text = assignment.partition("=")
        try:
            values[name.strip()] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            raise InputError(f"--set {assignment}: write NAME=0.5, or for a list NAME=[0.5,1]") from None
    return values
