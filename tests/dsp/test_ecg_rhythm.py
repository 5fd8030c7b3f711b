import numpy as np
import pytest

from wardbeat_core.messages.ecg import EcgWaves
from wardbeat_dsp.ecg.ranges import outside_normal
from wardbeat_dsp.ecg.rhythm import Regularity, Rhythm, add_beat, heart_rate_bpm, regularity


def test_the_rate_needs_two_recent_intervals():
    rhythm, rates = Rhythm(), []
    for at_s in (0, 0.5, 1):
        add_beat(rhythm, at_s)
        rates.append(heart_rate_bpm(rhythm, at_s))
    assert rates == [None, None, 120]
    assert heart_rate_bpm(rhythm, 12) is None


def test_variability_leaves_out_an_ectopic_beat():
    steady_s = [0.79, 0.81] * 10
    assert regularity(steady_s) == Regularity(irregular=False, rmssd_ms=20.0, sdnn_ms=10.3)
    assert regularity([*steady_s[:10], 0.5, 1.1, *steady_s[10:]]) == regularity(steady_s)


@pytest.mark.parametrize(
    ("intervals_s", "irregular"),
    [
        ([0.8] * 19, None),
        ([0.8] * 20, False),
        ([0.5, 1.1] * 20, False),
        ([0.8, 0.5, 1.1] * 13, False),
        (list(0.9 + 0.12 * np.sin(1.4 * np.arange(40))), False),
        (list(np.random.default_rng(0).uniform(0.5, 1, 40)), True),
    ],
)
def test_only_a_rhythm_without_pattern_is_irregular(intervals_s, irregular):
    assert regularity(intervals_s).irregular is irregular


@pytest.mark.parametrize(
    ("values", "findings"),
    [
        ({}, []),
        ({"pr_ms": 200, "qrs_ms": 120, "qtc_ms": 460}, []),
        ({"pr_ms": 120, "qtc_ms": 340}, []),
        ({"pr_ms": 201}, ["PR 201 ms is above 200 ms"]),
        ({"pr_ms": 119}, ["PR 119 ms is below 120 ms"]),
        ({"qrs_ms": 121, "qtc_ms": 461}, ["QRS 121 ms is above 120 ms", "QTc 461 ms is above 460 ms"]),
        ({"amplitudes_mv": {"p": -0.26}}, ["P wave 0.26 mV is above 0.25 mV"]),
        ({"amplitudes_mv": {"q": 0, "r": 0.3, "s": -0.1}}, ["QRS height 0.4 mV is below 0.5 mV"]),
    ],
)
def test_normal_ranges(values, findings):
    assert outside_normal(EcgWaves(patient_id="p", source="s", t_us=0, end_us=1, beats=9, **values)) == findings
