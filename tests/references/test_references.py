"""The pandapower-derived reference, its store, and the certificate beside it."""

import json
import math

import pytest

from droopcheck.cases import load_case
from droopcheck.cases.features import FEATURES, features
from droopcheck.harness.certificate.equations import Equations
from droopcheck.references import derived, reference

from support.networks import LINE, LINES, LOAD, UNIT, gap, grid, offences, random_case, solved, tightly_limited, tiny
from support.networks_pandapower import random_net, runpp

SEEDS = (12, 11, 44, 80, 5, 39)  # between them, also every kind of tap, shift and open end
FAR = UNIT | {"bus": 3}
DOCUMENTS = {f"random {seed}": random_case(seed) for seed in SEEDS}
DOCUMENTS |= {f"tight limits {seed}": tightly_limited(seed) for seed in (10, 19, 58)}  # each has a false lead
DOCUMENTS |= {
    "one bus": tiny(line=None, load=[LOAD | {"bus": 1}]),
    "a unit at every bus": tiny(dg=[UNIT, UNIT | {"bus": 2}, FAR]),
    "no reactance": tiny(line=[line | {"x_ohm": 0} for line in LINES]),
    "units all but joined": tiny(line=[LINE | {"r_ohm": 1e-4, "x_ohm": 1e-4}, LINES[1]], dg=[UNIT, UNIT | {"bus": 2}]),
    "near the nose": tiny(load_scale=6.8),
}
CASES = {name: load_case(document) for name, document in DOCUMENTS.items()}


QUICK = ("random 5", "one bus", "no reactance")


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in CASES]
)
def test_the_live_reference_agrees_with_newton_and_is_certified(name):
    case = CASES[name]
    found = reference(case)
    assert (found.tool, found.is_stored) == ("pandapower", False)
    assert gap(case, found.point, solved(case)) < 1e-8
    assert not offences(case, found.point)


def test_those_cases_use_every_balanced_feature():
    used = {feature for case in CASES.values() for feature in features(case)}
    assert used == {name for name, feature in FEATURES.items() if not feature.is_opt_in} - {"three-phase"}


@pytest.mark.parametrize("name", [name for name in CASES if name.startswith("random")])
def test_the_certificate_rejects_a_near_miss_and_steps_to_the_solution(name):
    case = CASES[name]
    right, wrong = solved(case), solved(case.scaled(1.0002))
    assert offences(case, wrong)
    assert gap(case, Equations(case, wrong).stepped(), right) < 1e-3 * gap(case, wrong, right)


def test_the_reference_is_the_high_voltage_solution():
    case = load_case(tiny(line=[LINE], load=[{"bus": 2, "p_mw": 15}], dg=[grid(1)]))
    p, r, x = 0.15, 1, 2  # per unit of 100 MVA
    half = 0.5 - p * r
    assert reference(case).point.vm_pu[1] ** 2 == pytest.approx(half + math.sqrt(half**2 - p**2 * (r**2 + x**2)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (tiny(dg=[UNIT | {"max_p_mw": 0.2}, FAR | {"max_p_mw": 0.2}]), "within their limits"),
        (tiny(dg=[UNIT | {"max_q_mvar": 0.1}]), "within their limits"),
        (tiny(dg=[UNIT | {"min_p_mw": 0.8}]), "within their limits"),
        (tiny(load_scale=100), "no solution of the network"),
        (tiny(load_scale=7), "past what the network can carry"),
    ],
)
def test_with_no_solution_the_reference_soon_says_so(document, cause):
    point = reference(document).point
    assert point.status == "no-convergence" and cause in point.message
    assert point.iterations < 15 and point.f_hz is None and not len(point.vm_pu)


def test_with_zero_gains_the_reference_is_plain_runpp():
    net = random_net(2)
    case = load_case({"network": net, "dg": [grid(10, 1.02)]})
    point = reference(case).point
    assert abs(point.voltage - runpp(net)[list(case.vn_kv)].to_numpy()).max() < 1e-8
    assert point.f_hz == pytest.approx(60, abs=1e-10)
    assert (point.p_mw[0], point.q_mvar[0]) == pytest.approx(tuple(net.res_ext_grid.iloc[0]), abs=1e-8)


@pytest.mark.slow
def test_each_stored_reference_is_current_and_agrees_with_newton():
    cases = list(derived.cases_to_store())
    assert len(cases) == len(list(derived.STORE.glob("*.json")))
    for case in cases:
        found = reference(case)
        assert found.is_stored and found.version, case.name
        assert gap(case, found.point, solved(case)) < 1e-8, case.name
        assert not offences(case, found.point), case.name


@pytest.fixture
def store(tmp_path, monkeypatch):
    monkeypatch.setattr(derived, "STORE", tmp_path)
    derived._stored.cache_clear()
    yield tmp_path
    derived._stored.cache_clear()


@pytest.mark.slow
def test_a_stale_reference_is_never_used(store):
    case = load_case(tiny())
    derived.store({case: derived.Reference(solved(case), "a tool", "1.0")})
    assert (reference(case).tool, reference(case, live=True).tool) == ("a tool", "pandapower")

    changed = case.scaled(1.001)
    assert changed.name == case.name and not reference(changed).is_stored
    [path] = store.iterdir()
    path.rename(store / f"tiny.{changed.fingerprint}.json")
    derived._stored.cache_clear()
    assert not reference(changed).is_stored

    derived.store({changed: derived.Reference(solved(changed), "a tool", "1.0")})
    assert [json.loads(path.read_text())["case_hash"] for path in store.iterdir()] == [changed.fingerprint]
