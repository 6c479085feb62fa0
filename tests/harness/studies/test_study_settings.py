"""A study's set-up, and the errors that bad settings get."""

from dataclasses import replace

import pytest

from droopcheck.cases import InputError
from droopcheck.harness.studies.dump_load.model import DumpSettings
from droopcheck.harness.studies.settings import Choices, read_setup

from support.studies import OWN, study


def test_a_study_tells_what_was_left_out_of_a_users_case():
    case = replace(OWN, notes=("Stranded, and left out: bus 9.",))
    assert case.notes[0] in read_setup("dump-load", DumpSettings, Choices(case=case)).section().text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("dump-load --set max_vm=1.1", "unknown setting 'max_vm'; did you mean 'max_vm_pu'"),
        ("dump-load --set min_vm_pu=1.2", "min_vm_pu = 1.2 is above max_vm_pu = 1.05"),
        ("dump-load --set min_gain_pu=0", "setting min_gain_pu: .*greater than 0"),
        ("dump-load --set max_f_pu=nan", "setting max_f_pu"),
        ("dump-load --set max_f_pu=true", "setting max_f_pu"),
        ("dump-load --set max_f_pu", "write NAME="),
        ("dump-load --settings absent.toml", "absent.toml: cannot be read"),
        ("dump-load --case six-bus-unbalanced", "three-phase"),
        ("dump-load --solver sbfs --model local", "solves only the shared voltage model"),
        ("dump-load --solver gbfs --model shared", "gbfs cannot search .* under the shared model"),
        ("dump-load --solver sbsf", "unknown solver"),
        ("dump-load --set require_stable=1", "setting require_stable"),
        ("dump-load --set v0_error_pu=0", "setting v0_error_pu"),
        ("stochastic-dump-load --case six-bus --jobs 1", "impedance_load"),
        ("stochastic-dump-load --case kumar-69 --system 69 --jobs 1", "not both"),
        ("stochastic-dump-load --set scenarios=5 --jobs 1", "kept_scenarios = 20 is more than scenarios = 5"),
        ("stochastic-dump-load --set rated_m_s=3 --jobs 1", "wind speeds must rise"),
        ("cost-benefit --case kumar-69", "no load has the id 'dump load'"),
        ("cost-benefit --set inlet_c=70", "must be above inlet_c"),
        ("dg-siting --set load_levels=[1,1] --jobs 1", "same level twice"),
    ],
)
def test_bad_input_is_named(arguments, message, tmp_path):
    with pytest.raises(InputError, match=message):
        study(*arguments.split(), "--out", tmp_path)
