"""Hot water from a dump load, against storing the surplus and burning gas: Kreishan and Zobaa (2023), 4.3."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from ....cases.errors import InputError
from ....cases.readers.case_file import CaseLike, load_case
from ....cases.readers.files import read_toml
from ....references.tables import printed_figures
from ...document import Figure, Section, Series, Table, document
from ..result import StudyResult
from ..settings import SETUPS, Choices, Efficiency, NonNegative, Positive, Settings, checked, system_named
from .model import DUMP_LOAD

NAME = "cost-benefit"
TOLERANCE = 2e-4  # of each printed figure, since the table's inputs are rounded
DAYS_IN_A_YEAR = 365.25
JOULES_IN_A_MWH = 3.6e9
BATTERIES = {"li_ion": "Li-ion", "ni_cd": "Ni-Cd"}
LABELS = {
    "grid_boiler_mw": "Electric boilers, beyond the dump load (MW)",
    "gas_boiler_mw": "Gas boilers (MW)",
    "dump_usd_per_day": "With the dump load (USD/day)",
    "dump_usd_per_year": "With the dump load (USD/year)",
} | {
    f"{battery}_{key}": label.format(name)
    for battery, name in BATTERIES.items()
    for key, label in {
        "storage_usd_per_day": "{} storage (USD/day)",
        "usd_per_day": "With {} and gas (USD/day)",
        "usd_per_year": "With {} and gas (USD/year)",
        "saving_usd_per_year": "Saving against {} (USD/year)",
    }.items()
}


class HotWater(Settings):
    dump_load_mw: NonNegative
    water_m3_per_day: Positive
    hours: Annotated[float, Field(gt=0, le=24)]
    inlet_c: Annotated[float, Field(ge=0, le=100)]
    set_point_c: Annotated[float, Field(ge=0, le=100)]
    specific_heat_j_per_kg_k: Positive
    density_kg_per_m3: Positive
    electric_efficiency: Efficiency
    gas_efficiency: Efficiency
    renewable_usd_per_mwh: NonNegative
    grid_usd_per_mwh: NonNegative
    gas_usd_per_mwh: NonNegative
    li_ion_usd_per_mwh: NonNegative
    ni_cd_usd_per_mwh: NonNegative

    @model_validator(mode="after")
    def _water_is_heated(self) -> Self:
        if self.set_point_c <= self.inlet_c:
            raise ValueError(f"set_point_c = {self.set_point_c:g} must be above inlet_c = {self.inlet_c:g}")
        return self


def costs(s: HotWater) -> dict[str, float]:
    """The figures of Table 7, under the keys of ``LABELS``."""
    joules = s.water_m3_per_day * s.density_kg_per_m3 * s.specific_heat_j_per_kg_k * (s.set_point_c - s.inlet_c)
    heat_mw = joules / JOULES_IN_A_MWH / s.hours  # (64), (65)
    grid_mw, gas_mw = max(heat_mw / s.electric_efficiency - s.dump_load_mw, 0), heat_mw / s.gas_efficiency
    dump = s.hours * (s.renewable_usd_per_mwh * s.dump_load_mw + s.grid_usd_per_mwh * grid_mw)  # (66)
    found = {"grid_boiler_mw": grid_mw, "gas_boiler_mw": gas_mw}
    found |= {"dump_usd_per_day": dump, "dump_usd_per_year": dump * DAYS_IN_A_YEAR}  # (69)
    for battery in BATTERIES:
        storage = s.hours * getattr(s, f"{battery}_usd_per_mwh") * s.dump_load_mw  # (68)
        day = s.hours * s.gas_usd_per_mwh * gas_mw + storage  # (67)
        found |= {f"{battery}_storage_usd_per_day": storage, f"{battery}_usd_per_day": day}
        found |= {f"{battery}_usd_per_year": day * DAYS_IN_A_YEAR}
        found |= {f"{battery}_saving_usd_per_year": (day - dump) * DAYS_IN_A_YEAR}
    return found


def cost_benefit(choices: Choices) -> StudyResult:
    """``choices.case`` is a design from a dump-load study. With the paper's own settings, Table 7 is checked."""
    data = read_toml(SETUPS / f"{NAME}.toml")
    columns = _columns(choices, data)
    found = {name: costs(settings) for name, settings in columns.items()}
    is_paper = choices.case is None and not choices.settings
    printed = {name: printed_figures(NAME)[name] for name in columns if is_paper}
    ok, headline = _verdict(found, printed)
    sections = [Section("Costs", [], [_table(name, found[name], printed.get(name)) for name in found], [_bars(found)])]
    rows = [(key, *(getattr(settings, key) for settings in columns.values())) for key in HotWater.model_fields]
    table = Table("settings", "Settings", ["Setting", *map(_title, columns)], rows, in_terminal=False)
    sections.append(Section("Set-up and assumptions", data["assumptions"], [table]))
    return StudyResult(
        document(f"study {NAME}", "Cost and benefit of a dump load", ok, headline, sections, costs=found)
    )


def _columns(choices: Choices, data: dict[str, Any]) -> dict[str, HotWater]:
    """The settings for each demand for hot water: the user's own, or else that of the paper's systems."""
    own = dict(choices.settings)
    if choices.case is not None:
        if "dump_load_mw" in own:
            raise InputError("give the dump load by --case or as dump_load_mw, not both")
        own["dump_load_mw"] = _dump_load_mw(choices.case)
    if choices.system is None and "water_m3_per_day" in own:
        if "dump_load_mw" not in own:
            raise InputError("your own water_m3_per_day needs a dump load: give --case, --system or dump_load_mw")
        return {"own": checked(HotWater, data["settings"] | own)}
    names = [choices.system] if choices.system else data["system"]
    return {name: checked(HotWater, data["settings"] | system_named(name, data)["settings"] | own) for name in names}


def _dump_load_mw(source: CaseLike) -> float:
    case = load_case(source)
    if not (sizes := [load.p_mw for load in case.load if str(load.id).startswith(DUMP_LOAD)]):
        raise InputError(f"{case.name}: no load has the id '{DUMP_LOAD}'; give a design file of a dump-load study")
    return sum(sizes)


def _verdict(found: dict[str, dict[str, float]], printed: dict[str, dict[str, str]]) -> tuple[bool, str]:
    savings = [
        f"{figures['li_ion_saving_usd_per_year']:,.0f} USD a year against Li-ion and "
        f"{figures['ni_cd_saving_usd_per_year']:,.0f} against Ni-Cd ({_title(name)})"
        for name, figures in found.items()
    ]
    headline = f"The dump load saves {'; '.join(savings)}."
    if not printed:
        return True, headline
    worst = max(abs(found[name][key] / float(text) - 1) for name in printed for key, text in printed[name].items())
    ok = worst <= TOLERANCE
    return ok, f"Table 7 is {'' if ok else 'not '}reproduced: the largest gap is {worst:.3%}. {headline}"


def _title(name: str) -> str:
    return "your demand" if name == "own" else f"{name}-bus demand"


def _table(name: str, found: dict[str, float], printed: dict[str, str] | None) -> Table:
    columns = ["Quantity", "Ours"]
    rows: list[Sequence[Any]] = [(label, found[key]) for key, label in LABELS.items()]
    if printed:
        columns += ["Printed", "Gap (%)"]
        rows = [(LABELS[k], found[k], printed[k], 100 * (found[k] / float(printed[k]) - 1)) for k in LABELS]
    return Table(f"costs-{name}", f"Hot water, {_title(name)}", columns, rows)


def _bars(found: dict[str, dict[str, float]]) -> Figure:
    ways = {"dump": "dump load"} | BATTERIES
    series = [
        Series(_title(name), list(ways.values()), [figures[f"{way}_usd_per_year"] / 1e6 for way in ways], "bars")
        for name, figures in found.items()
    ]
    return Figure("yearly-cost", "Yearly cost of hot water", "Surplus goes to", "Million USD", series)
