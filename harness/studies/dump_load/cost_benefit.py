"""Hot water from a dump load, against storing the surplus and burning gas: Kreishan and Zobaa (2023), 4.3."""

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
    "li_ion_storage_usd_per_day": "Li-ion storage (USD/day)",
    "li_ion_usd_per_day": "With Li-ion and gas (USD/day)",
    "li_ion_usd_per_year": "With Li-ion and gas (USD/year)",
    "li_ion_saving_usd_per_year": "Saving against Li-ion (USD/year)",
    "ni_cd_storage_usd_per_day": "Ni-Cd storage (USD/day)",
    "ni_cd_usd_per_day": "With Ni-Cd and gas (USD/day)",
    "ni_cd_usd_per_year": "With Ni-Cd and gas (USD/year)",
    "ni_cd_saving_usd_per_year": "Saving against Ni-Cd (USD/year)",
    "gain_only_usd_per_day": "With the gain only, and boilers (USD/day)",
    "gain_only_usd_per_year": "With the gain only, and boilers (USD/year)",
    "gain_only_saving_usd_per_year": "Saving against the gain only (USD/year)",
}
OWN_DEMAND = "own"
Costs = dict[str, float]  # under the keys of LABELS


class HotWater(Settings):
    """A demand for hot water, and the prices of Table 6."""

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


def _heat_mw(water: HotWater) -> float:
    """Equations (64) and (65)."""
    kg_per_day = water.water_m3_per_day * water.density_kg_per_m3
    joules = kg_per_day * water.specific_heat_j_per_kg_k * (water.set_point_c - water.inlet_c)
    return joules / JOULES_IN_A_MWH / water.hours


def costs(water: HotWater) -> Costs:
    """The figures of Table 7."""
    heat_mw = _heat_mw(water)
    grid_mw = max(heat_mw / water.electric_efficiency - water.dump_load_mw, 0)
    gas_mw = heat_mw / water.gas_efficiency
    dump_per_hour = water.renewable_usd_per_mwh * water.dump_load_mw + water.grid_usd_per_mwh * grid_mw
    dump_per_day = water.hours * dump_per_hour  # (66)
    found = {
        "grid_boiler_mw": grid_mw,
        "gas_boiler_mw": gas_mw,
        "dump_usd_per_day": dump_per_day,
        "dump_usd_per_year": dump_per_day * DAYS_IN_A_YEAR,  # (69)
    }
    for battery in BATTERIES:
        storage = water.hours * getattr(water, f"{battery}_usd_per_mwh") * water.dump_load_mw  # (68)
        per_day = water.hours * water.gas_usd_per_mwh * gas_mw + storage  # (67)
        found[f"{battery}_storage_usd_per_day"] = storage
        found[f"{battery}_usd_per_day"] = per_day
        found[f"{battery}_usd_per_year"] = per_day * DAYS_IN_A_YEAR
        found[f"{battery}_saving_usd_per_year"] = (per_day - dump_per_day) * DAYS_IN_A_YEAR
    return found


def gain_only_costs(water: HotWater) -> Costs:
    """Where the droop gain alone holds the limits, nothing is dumped or stored, and the cheaper boilers heat the water.

    This is not in the paper.
    """
    electric = water.grid_usd_per_mwh / water.electric_efficiency
    gas = water.gas_usd_per_mwh / water.gas_efficiency
    per_day = water.hours * _heat_mw(water) * min(electric, gas)
    return {
        "gain_only_usd_per_day": per_day,
        "gain_only_usd_per_year": per_day * DAYS_IN_A_YEAR,
        "gain_only_saving_usd_per_year": per_day * DAYS_IN_A_YEAR - costs(water)["dump_usd_per_year"],
    }


def cost_benefit(choices: Choices) -> StudyResult:
    """Prices hot water from a dump load, against batteries and gas, and against boilers alone.

    Args:
        choices: Its ``case`` is a design from a dump-load study, and gives the size of the dump load.

    Returns:
        The report. With the paper's own settings, it fails unless Table 7 is reproduced.

    Raises:
        InputError: If a setting is wrong, or the dump load is given twice or not at all.
    """
    data = read_toml(SETUPS / f"{NAME}.toml")
    demands = _demands(choices, data)
    table_7 = {}
    gain_only = {}
    found = {}
    for name, settings in demands.items():
        table_7[name] = costs(settings)
        gain_only[name] = gain_only_costs(settings)
        found[name] = table_7[name] | gain_only[name]
    ok = True
    headline = _savings(found)
    printed = {}
    if choices.case is None and not choices.settings:
        printed = {name: printed_figures(NAME)[name] for name in demands}
        gap = _largest_gap(found, printed)
        ok = gap <= TOLERANCE
        verdict = "reproduced" if ok else "not reproduced"
        headline = f"Table 7 is {verdict}: the largest gap is {gap:.3%}. {headline}"
    tables = [_cost_table(name, found[name], printed.get(name)) for name in found]
    sections = [
        Section("Costs", [], tables, [_yearly_cost_figure(found)]),
        Section("Set-up and assumptions", data["assumptions"], [_settings_table(demands)]),
    ]
    title = "Cost and benefit of a dump load"
    return StudyResult(document(f"study {NAME}", title, ok, headline, sections, costs=table_7, gain_only=gain_only))


def _demands(choices: Choices, data: dict[str, Any]) -> dict[str, HotWater]:
    """The settings for each demand for hot water: the user's own, or else that of the paper's systems."""
    own = dict(choices.settings)
    if choices.case is not None:
        if "dump_load_mw" in own:
            raise InputError("give the dump load by --case or as dump_load_mw, not both")
        own["dump_load_mw"] = _dump_load_mw(choices.case)
    if choices.system is None and "water_m3_per_day" in own:
        if "dump_load_mw" not in own:
            raise InputError("your own water_m3_per_day needs a dump load: give --case, --system or dump_load_mw")
        return {OWN_DEMAND: checked(HotWater, data["settings"] | own)}
    names = list(data["system"])
    if choices.system:
        names = [choices.system]
    return {name: checked(HotWater, data["settings"] | system_named(name, data)["settings"] | own) for name in names}


def _dump_load_mw(source: CaseLike) -> float:
    case = load_case(source)
    sizes = [load.p_mw for load in case.load if str(load.id).startswith(DUMP_LOAD)]
    if not sizes:
        raise InputError(f"{case.name}: no load has the id '{DUMP_LOAD}'; give a design file of a dump-load study")
    return sum(sizes)


def _savings(found: dict[str, Costs]) -> str:
    against_storage = []
    against_gain = []
    for name, figures in found.items():
        against_storage.append(
            f"{figures['li_ion_saving_usd_per_year']:,.0f} USD a year against Li-ion and "
            f"{figures['ni_cd_saving_usd_per_year']:,.0f} against Ni-Cd ({_title(name)})"
        )
        saving = figures["gain_only_saving_usd_per_year"]
        verb = "saves" if saving >= 0 else "loses"
        against_gain.append(f"{verb} {abs(saving):,.0f} USD a year ({_title(name)})")
    return (
        f"The dump load saves {'; '.join(against_storage)}. But if the droop gain alone holds the limits, nothing "
        f"need be stored, and the dump load {'; it '.join(against_gain)}."
    )


def _largest_gap(found: dict[str, Costs], printed: dict[str, dict[str, str]]) -> float:
    """As a share of the printed figure."""
    gaps = []
    for name, figures in printed.items():
        gaps += [abs(found[name][key] / float(text) - 1) for key, text in figures.items()]
    return max(gaps)


def _title(name: str) -> str:
    if name == OWN_DEMAND:
        return "your demand"
    return f"{name}-bus demand"


def _cost_table(name: str, found: Costs, printed: dict[str, str] | None) -> Table:
    columns = ["Quantity", "Ours"]
    if printed:
        columns += ["Printed", "Gap (%)"]
    rows = []
    for key, label in LABELS.items():
        row = [label, found[key]]
        if printed and key in printed:
            row += [printed[key], 100 * (found[key] / float(printed[key]) - 1)]
        elif printed:
            row += [None, None]
        rows.append(row)
    return Table(f"costs-{name}", f"Hot water, {_title(name)}", columns, rows)


def _settings_table(demands: dict[str, HotWater]) -> Table:
    rows = []
    for key in HotWater.model_fields:
        values = [getattr(settings, key) for settings in demands.values()]
        rows.append([key, *values])
    titles = [_title(name) for name in demands]
    return Table("settings", "Settings", ["Setting", *titles], rows, in_terminal=False)


def _yearly_cost_figure(found: dict[str, Costs]) -> Figure:
    ways = {"dump": "dump load"} | BATTERIES | {"gain_only": "nowhere: gain only"}
    series = []
    for name, figures in found.items():
        millions = [figures[f"{way}_usd_per_year"] / 1e6 for way in ways]
        series.append(Series(_title(name), list(ways.values()), millions, "bars"))
    return Figure("yearly-cost", "Yearly cost of hot water", "Surplus goes to", "Million USD", series)
