"""The feature cases: each is about what its name says, is well conditioned, and catches the bug that it is for."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from droopcheck.cases import list_cases, load_case
from droopcheck.cases.builtin import FEATURE_CASES, FEEDERS, OWN_CASES, PAPERS, group_of, is_added_later
from droopcheck.cases.features import features
from droopcheck.harness.verdict.judge import judge
from droopcheck.references import reference
from droopcheck.solvers import solve

from support.careless import careless
from support.networks import gap

CASES = {name: load_case(name) for name in list_cases() if name.startswith("feature-")}
# What each case is about. A case needs loads of some kind, so constant-power ones are not counted.
ABOUT = {
    "lines": "",
    "switches": "",
    "power-loads": "",
    "set-points": "",
    "parallel-lines": "meshed",
    "shunts": "shunts",
    "transformers": "transformers",
    "taps": "transformers",
    "parallel-transformers": "meshed transformers",
    "dependent-loads": "dependent-loads",
    "impedance-loads": "dependent-loads",
    "coupling": "coupling",
    "infinite-gains": "infinite-gains",
    "shared-voltage": "shared-voltage",
    "mixed-laws": "resistive-law complex-law",
    "limits": "limits",
    "limits-resistive": "limits resistive-law",
    "limits-complex": "limits complex-law",
    "limits-zero-gains": "limits zero-gains",
    "virtual-impedance": "virtual-impedance",
    "sense-bus": "sense-bus",
    "3ph-switches": "three-phase-switches",
    "3ph-phase-order": "phase-order",
    "3ph-three-wire-units": "three-wire-units",
    "3ph-transformers": "transformers three-phase-transformers",
    "3ph-zero-sequence": "transformers three-phase-transformers",
    "3ph-unearthed-windings": "transformers three-phase-transformers",
    "3ph-parallel-transformers": "meshed transformers three-phase-transformers",
    "3ph-regulators": "transformers single-phase-transformers",
    "3ph-unearthed": "transformers three-phase-transformers unearthed",
    "3ph-open-delta": "transformers single-phase-transformers three-wire-units unearthed",
    "3ph-bus-types": "zero-gains infinite-gains",
}


@pytest.mark.parametrize("name", CASES)
def test_it_is_small_and_has_only_the_features_that_it_is_about(name):
    case = CASES[name]
    topic = name.removeprefix("feature-")
    about = ABOUT[topic if topic in ABOUT else topic.removeprefix("3ph-")]
    assert set(features(case)) - {"power-loads", "three-phase"} == set(about.split())
    assert (case.phases == 3) == topic.startswith("3ph-")
    assert len(case.bus) <= 7


@pytest.mark.parametrize("name", CASES)
def test_it_is_well_conditioned(name):
    """Its solution is near nominal, and moves no more than the load does. One unit is free, so it is unique."""
    case = CASES[name]
    point = reference(case).point
    assert point.vm_pu.min() > 0.93 and point.vm_pu.max() < 1.07
    assert gap(case, point, solve(case.scaled(1.001))) < 0.002
    is_free = []
    for unit, p, q in zip(case.dg, point.p_mw, point.q_mvar, strict=True):
        room = min(p - unit.min_p_mw, unit.max_p_mw - p, q - unit.min_q_mvar, unit.max_q_mvar - q)
        is_free.append(room > 0.1 and np.isfinite([unit.mp_pu, unit.nq_pu]).all())
    assert any(is_free)


@pytest.mark.parametrize(
    ("bug", "topic"),
    [
        ("ratio", "transformers"),
        ("parallel", "parallel-lines"),
        ("limits", "limits-resistive"),
        ("limits", "limits-complex"),
        ("shunts", "shunts"),
        ("charging", "shunts"),
        ("sgens", "power-loads"),
        ("coupling", "coupling"),
    ],
)
def test_a_bug_in_a_solvers_own_code_fails_the_case_that_is_named_for_it(bug, topic):
    case = CASES[f"feature-{topic}"]
    assert judge(case, careless(case)).verdict == "pass"
    assert judge(case, careless(case, bug=bug)).verdict == "fail"
    plain = CASES["feature-lines"]
    assert judge(plain, careless(plain, bug=bug)).verdict == "pass"


def test_groups():
    groups = {"kumar-22": PAPERS, "six-bus": PAPERS, "six-bus-coupled": FEEDERS, "feature-taps": FEATURE_CASES}
    assert {name: group_of(load_case(name)) for name in groups} == groups
    assert group_of(load_case("six-bus").scaled(2)) == OWN_CASES
    assert group_of(replace(CASES["feature-taps"], name="feature-of-mine")) == OWN_CASES


def test_the_cases_added_after_release_1_are_known_as_such():
    saved = Path(__file__).parents[1] / "saved" / "release-1" / "fingerprints.json"
    older = {name for name in list_cases() if not is_added_later(load_case(name))}
    assert older == json.loads(saved.read_text(encoding="utf-8")).keys()
