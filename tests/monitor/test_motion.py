from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wardbeat.analysis.accel import AccelDigest
from wardbeat.simulator.motion import MotionSimulator
from wardbeat_core import codec
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.frames import MotionFrame
from wardbeat_monitor.motion import features
from wardbeat_monitor.motion.classifier import MotionClassifier, MotionState

classifier = cache(MotionClassifier)
LEVEL_OF_GAIT = {"rest": "rest", "walking": "moderate", "running": "intense"}


def frame(times_s, accel_ms2, **fields):
    times_us = np.round(np.asarray(times_s) * 1e6).astype(np.int64)
    return MotionFrame(patient_id="p", source="s", t_us=0, times_us=times_us, accel_ms2=accel_ms2, **fields)


def wrist(*gaits, seconds=20, rate_hz=25, seed=0):
    simulator = MotionSimulator(seed, rate_hz)
    accel_ms2 = np.concatenate([simulator.next(seconds, gait) for gait in gaits])
    return np.arange(len(accel_ms2)) / rate_hz, accel_ms2


def label(times_s, accel_ms2, method=None, **fields):
    return classifier(method).push(MotionState(), frame(times_s, accel_ms2, last=True, **fields))


@pytest.mark.parametrize("gait", LEVEL_OF_GAIT)
@pytest.mark.parametrize("rate_hz", [8, 25, 400])
@pytest.mark.parametrize("gravity", [True, False])
def test_each_gait_at_any_rate_with_or_without_gravity(gait, rate_hz, gravity):
    times_s, accel_ms2 = wrist(gait, rate_hz=rate_hz)
    spans = label(times_s, accel_ms2 if gravity else accel_ms2 - accel_ms2.mean(axis=0))
    assert [span.level for span in spans] == [LEVEL_OF_GAIT[gait]] * 20


@pytest.mark.parametrize("gait", LEVEL_OF_GAIT)
def test_the_published_tree_can_be_selected(gait, monkeypatch):
    monkeypatch.setenv("WARDBEAT_ACTIVITY_METHOD", "tree")
    tree = MotionClassifier()
    assert tree.model.card.name == "activity-tree"
    assert {span.level for span in tree.push(MotionState(), frame(*wrist(gait)))} == {LEVEL_OF_GAIT[gait]}


def test_the_published_features():
    cells = np.full((40, 6), np.nan, np.float32)
    cells[:, :3] = np.repeat([1, 1, 1, 5], 10)[:, None] * [0.6, 0, -0.8]
    assert features.published(cells)[0] == pytest.approx([2, 3**0.5, 4, 2 / 3**0.5, 0, 0, 0, 0], abs=0.01)


def test_how_the_sensor_lies_does_not_matter():
    cells = np.random.default_rng(0).normal(2, 1, (120, 6)).astype(np.float32)
    turn = np.kron(np.eye(2), np.linalg.qr(np.random.default_rng(1).normal(size=(3, 3)))[0]).astype(np.float32)
    assert features.periodic(cells @ turn) == pytest.approx(features.periodic(cells), abs=1e-3)


@pytest.mark.parametrize("steady_ms2", [0, 9.81])
def test_a_motionless_sensor_is_rest(steady_ms2):
    accel_ms2 = np.tile(np.float32([0, 0, steady_ms2]), (250, 1))
    assert {span.level for span in label(np.arange(250) / 25, accel_ms2, gyro_rads=0 * accel_ms2)} == {"rest"}


def test_time_stamps_are_trusted_over_the_sample_count():
    times_s, accel_ms2 = wrist("walking", rate_hz=200)
    kept = np.random.default_rng(0).random(len(times_s)) < np.where(times_s % 4 < 2, 0.1, 0.9)
    assert {span.level for span in label(times_s[kept], accel_ms2[kept])} == {"moderate"}


def test_a_gap_stays_a_gap_and_a_scrap_gets_no_label():
    times_s, accel_ms2 = wrist("walking", "rest", "running")
    kept = (times_s <= 15) | (abs(times_s - 30) < 0.5) | (times_s >= 45)
    spans = label(times_s[kept], accel_ms2[kept])
    assert [(span.start_us / 1e6, span.level) for span in spans] == [
        *((second, "moderate") for second in range(15)),
        *((second, "intense") for second in range(45, 60)),
    ]


@given(cuts=st.lists(st.integers(0, 1500), max_size=30), resent=st.integers(0, 20))
def test_results_depend_on_neither_frame_size_nor_restarts_nor_resending(cuts, resent):
    times_s, accel_ms2 = wrist("rest", "walking", "running")
    times_s = times_s + np.random.default_rng(0).uniform(0, 0.03, 1500) + 5 * (times_s > 47)
    stored, spans = codec.pack(MotionState()), []
    for first, end in pairwise([0, *sorted(cuts), 1500, 1500]):
        first -= resent if 100 < first < 1100 else 0
        state = codec.unpack(stored, MotionState)
        spans += classifier(None).push(state, frame(times_s[first:end], accel_ms2[first:end], last=first == 1500))
        stored = codec.pack(state)
        assert len(stored) < 5000  # under 10 s of cells
    assert spans == label(times_s, accel_ms2)


def test_windows_that_wait_for_their_vote_change_and_delay_no_label(monkeypatch):
    times_s, accel_ms2 = wrist(*["rest", "walking", "rest", "running", "walking"] * 3, seconds=5)

    def second_by_second():
        state, batches, votes = MotionState(), [], MotionClassifier._votes
        monkeypatch.setattr(classifier(None), "_votes", lambda w: batches.append(len(w)) or votes(classifier(None), w))
        pieces = zip(np.split(times_s, 75), np.split(accel_ms2, 75), strict=True)
        return [classifier(None).push(state, frame(*piece)) for piece in pieces], max(batches)

    spans, largest_batch = second_by_second()
    monkeypatch.setattr("wardbeat_monitor.motion.classifier._MAJORITY", 8)
    assert second_by_second() == (spans, 1)
    assert largest_batch == 4


@pytest.mark.parametrize(
    ("times_s", "accel_ms2"), [([0, 1], np.zeros((2, 2))), ([1, 0], np.zeros((2, 3))), ([0], np.full((1, 3), np.nan))]
)
def test_a_malformed_frame_is_refused(times_s, accel_ms2):
    with pytest.raises(BadInput):
        label(times_s, accel_ms2)


def test_the_digest_joins_seconds_into_spells():
    digest = AccelDigest(0)
    digest.add(frame(*wrist("rest", "walking", "running", "rest")))
    findings = digest.finish()
    assert [event["level"] for event in findings.events] == ["rest", "moderate", "intense", "rest"]
    assert [event["end_s"] for event in findings.events] == pytest.approx([20, 40, 60, 80], abs=3)
    assert sum(findings.summary["seconds_by_level"].values()) == pytest.approx(80, abs=0.1)


def test_the_digest_says_why_a_scrap_has_no_levels():
    digest = AccelDigest(0)
    digest.add(frame(*wrist("rest", seconds=1)))
    findings = digest.finish()
    assert (findings.summary, list(findings.quality)) == ({"seconds_by_level": None}, ["seconds_by_level"])
