"""A small case of a user's own, and helpers, for the tests of the planning studies."""

import json
import math

import numpy as np
from typer.testing import CliRunner

from droopcheck.cases import load_case, save_case
from droopcheck.harness.cli.study import app
from droopcheck.harness.studies.dump_load.expectation import StochasticSettings
from droopcheck.harness.studies.dump_load.model import DumpLoadModel, DumpLoadTask, DumpSettings, States
from droopcheck.harness.studies.dump_load.scenarios import Scenarios
from droopcheck.harness.studies.settings import Choices, read_setup

WIDE = {"min_vm_pu": 0.9, "max_vm_pu": 1.1, "min_f_pu": 0.9, "max_f_pu": 1.1, "max_i_ka": math.inf}
SMALL = {"scenarios": 200, "kept_scenarios": 3, "hourly_shape": [0.6, 0.9]}
OWN = load_case(
    {
        "name": "own",
        "f_hz": 60.0,
        "base_mva": 1.0,
        "vn_kv": 11.0,
        "line": [
            {"from_bus": "mill", "to_bus": "farm", "r_ohm": 1.0, "x_ohm": 0.8, "c_nf": 300, "max_i_ka": 0.2},
            {"from_bus": "farm", "to_bus": "town", "r_ohm": 2.0, "x_ohm": 1.0},
            {"from_bus": "town", "to_bus": "quay", "r_ohm": 1.5, "x_ohm": 1.0},
        ],
        "load": [{"bus": "town", "p_mw": 0.9, "q_mvar": 0.4}, {"bus": "farm", "p_mw": 0.5, "q_mvar": 0.2, "alpha": 1}],
        "sgen": [{"bus": "quay", "p_mw": 0.2, "q_mvar": -0.05}],
        "dg": [
            {"bus": "mill", "mp_pu": 0.02, "nq_pu": 0.05, "p0_mw": 0.6, "v0_pu": 1.01, "min_p_mw": 0.05},
            {"bus": "quay", "mp_pu": 0.04, "nq_pu": 0.05, "p0_mw": 0.1, "max_p_mw": 0.8},
        ],
    }
)


def study(*arguments):
    result = CliRunner().invoke(app, [str(x) for x in arguments], catch_exceptions=False)
    out = arguments[arguments.index("--out") + 1]
    return result.exit_code, json.loads((out / "results.json").read_text(encoding="utf-8"))


def table(results, name):
    found = next(x for section in results["sections"] for x in section["tables"] if x["name"] == name)
    return [dict(zip(found["columns"], row, strict=True)) for row in found["rows"]]


def dump_task(model):
    setup = read_setup("dump-load", DumpSettings, Choices())
    case = setup.case.with_model(model)
    return DumpLoadTask(DumpLoadModel(case, setup.settings, States.of(case)))


def uncertain(**choices):
    setup = read_setup("stochastic-dump-load", StochasticSettings, Choices(**choices))
    return Scenarios.drawn(setup.case, setup.settings, np.random.default_rng(0)), setup.settings


def own_file(folder):
    path = folder / "own.toml"
    save_case(OWN, path)
    return path
