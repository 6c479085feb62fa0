"""The scenarios of wind and load."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from droopcheck.harness.studies.dump_load.scenarios import Scenarios, load_wheel, turbine_output, wind_wheel

from support.studies import OWN, SMALL, uncertain


def test_the_wheels_follow_their_distributions():
    _, settings = uncertain(settings=SMALL)
    wind = wind_wheel(settings)
    load = load_wheel(settings)
    speed = stats.rv_discrete(values=(np.arange(30), wind.probability))
    assert (speed.mean() + 0.5, speed.std()) == pytest.approx((10.5473, 3.7282), rel=0.01)
    assert load.value == pytest.approx(np.linspace(0.65, 1.35, 15))
    assert load.probability[7] == pytest.approx(2 * stats.norm.cdf(0.25) - 1, rel=1e-3)
    assert turbine_output(np.array([4.4, 7.5, 10.5, 21.9, 22]), settings) == pytest.approx([0, 0.5, 1, 1, 0])


def test_the_most_probable_are_kept_even_where_the_product_underflows():
    drawn, settings = uncertain(system="118", settings={"scenarios": 300})
    many = Scenarios.drawn(replace(drawn.case, load=drawn.case.load * 3), settings, np.random.default_rng(0))
    kept = many.reduced()
    assert np.exp(kept.log_probability).max() == 0
    assert kept.log_probability == pytest.approx(np.sort(many.log_probability)[::-1][:20])
    assert kept.weights.sum() == pytest.approx(1)


def test_a_repeated_scenario_is_kept_once():
    drawn, _ = uncertain(case=OWN, settings=SMALL)
    assert len(drawn[np.array([0, 1, 0, 1])].reduced()) == 2
