"""The cost of hot water from a dump load."""

import pytest

from droopcheck.harness.studies.dump_load import cost_benefit as hot_water
from droopcheck.harness.studies.settings import Choices
from droopcheck.references.tables import printed_figures


def test_table_7_is_reproduced():
    results = hot_water.cost_benefit(Choices()).document
    assert results["ok"]
    for system, found in results["costs"].items():
        printed = {name: float(text) for name, text in printed_figures("cost-benefit")[system].items()}
        assert found == pytest.approx(printed, rel=2e-4)


def test_a_gap_from_table_7_fails(monkeypatch):
    monkeypatch.setattr(hot_water, "DAYS_IN_A_YEAR", 365)
    assert not hot_water.cost_benefit(Choices()).document["ok"]


def test_a_dump_load_past_the_demand_sells_nothing_back():
    results = hot_water.cost_benefit(Choices(settings={"dump_load_mw": 2, "water_m3_per_day": 1})).document
    assert results["costs"]["own"]["dump_usd_per_day"] == pytest.approx(2 * 8 * 33.42)


def test_against_the_gain_alone_the_dump_load_saves_only_the_difference_of_two_prices():
    results = hot_water.cost_benefit(Choices(system="69")).document
    saving = results["gain_only"]["69"]["gain_only_saving_usd_per_year"]
    assert saving == pytest.approx(0.6416 * 8 * (70.06 - 33.42) * 365.25)
    assert f"the dump load saves {saving:,.0f} USD" in results["headline"]


def test_a_dump_load_that_costs_more_than_boilers_alone_is_said_to_lose():
    results = hot_water.cost_benefit(Choices(system="69", settings={"gas_usd_per_mwh": 20})).document
    assert "the dump load loses" in results["headline"]
