"""The built-in cases on the IEEE test feeders."""

import sys

import pytest

from droopcheck.cases import load_case
from droopcheck.cases.builtin import DATA
from droopcheck.cases.earthing import unearthed_buses
from droopcheck.references import reference

from support.networks import gap, grid, offences, solved

NAMES = ["ieee-13", "ieee-34", "ieee-37", "ieee-123"]
# Of the four substation transformers, only this one has an impedance to speak of.
SUBSTATION_37 = {
    "bus": [{"id": "grid", "vn_kv": 230}],
    "trafo": [
        {"hv_bus": "grid", "lv_bus": 799, "vector_group": "Dd", "sn_mva": 2.5, "vn_hv_kv": 230, "vn_lv_kv": 4.8}
        | {"vk_percent": abs(2 + 8j), "vkr_percent": 2}
    ],
}


@pytest.mark.parametrize(
    ("name", "supply", "loss_kw"),
    [
        ("ieee-13", {"dg": [grid(650, 1.0)]}, 112.4),
        ("ieee-34", {"dg": [grid(800, 1.05)]}, 273.5),
        ("ieee-37", {"dg": [grid("grid", 1.0)]} | SUBSTATION_37, 152.3),
        ("ieee-123", {"dg": [grid(150, 1.0)]}, 96.0),
    ],
)
def test_on_the_grid_each_feeder_has_the_losses_that_opendss_gives(name, supply, loss_kw):
    case = load_case({"network": DATA / "feeders" / f"{name}.toml"} | supply)
    assert solved(case).loss_mw * 1000 == pytest.approx(loss_kw, abs=0.1)


@pytest.mark.parametrize("name", NAMES)
def test_each_case_has_a_certified_reference_without_any_extra(name, monkeypatch):
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    monkeypatch.setitem(sys.modules, "power_grid_model", None)
    case = load_case(name)
    found = reference(case)
    assert found.is_stored
    assert found.tool == "OpenDSS"
    assert gap(case, found.point, solved(case)) < 1e-8
    assert not offences(case, found.point)


def test_nothing_earths_the_37_node_feeder():
    case = load_case("ieee-37")
    assert unearthed_buses(case) == set(case.vn_kv)
