import json
import shutil

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.room import RATE, RoomStage, add, frames, outputs, scene
from tests.support.stages import run_with_restarts
from wardbeat.simulator.room import RoomSimulator, cough_bout, phrase, room_noise
from wardbeat_core.drivers.files import run_stages
from wardbeat_core.errors import BadInput, BadModel
from wardbeat_core.messages.room import CoughVotes, RoomSegment
from wardbeat_cough.features import PIECE_FRAMES, VOTER_BANDS, piece_statistics
from wardbeat_cough.network import MODELS_DIR
from wardbeat_cough.stage import CoughStage, CoughState


@pytest.fixture(scope="module")
def stages():
    return [RoomStage(), CoughStage()]


def coughs(stages, samples):
    return [cough for votes in outputs(CoughVotes, stages, samples) for cough in votes.coughs]


def segment(samples, **fields):
    return RoomSegment(patient_id="p", source="s", t_us=0, samples=samples, **fields)


def test_each_cough_of_a_bout_is_marked(stages):
    found = coughs(stages, scene(8, {3: 3}))
    np.testing.assert_allclose([cough.start_us / 1e6 for cough in found], [3, 3.52, 4.04], atol=0.12)
    assert all(0.15e6 < cough.end_us - cough.start_us < 0.6e6 for cough in found)


def test_every_message_shows_every_voter(stages):
    messages = outputs(CoughVotes, stages, scene(18, {3: 2}))
    assert all(votes.votes.keys() == {"cnn", "forest", "hmm", "network"} for votes in messages)
    assert all(0 <= score <= 1 for votes in messages for score in votes.votes.values())
    assert len({votes.id for votes in messages}) == len(messages) == 4


def test_a_file_that_is_nothing_but_a_cough(stages):
    samples = cough_bout(0, 1)[: RATE * 4 // 10]
    (cough,) = coughs(stages, samples)
    assert 0 <= cough.start_us < 70_000 and cough.end_us <= 400_000


@pytest.mark.parametrize("gain_db", [-50, -20, 10])
def test_the_count_does_not_depend_on_the_level(stages, gain_db):
    assert len(coughs(stages, scene(10, {2: 1, 6: 3}) * 10 ** (gain_db / 20))) == 4


def test_a_cough_at_a_join_counts_once(stages):
    # The room never falls silent, so the first join lies at 2 s.
    murmur = room_noise(0, 4) * (1 + 4 * (np.arange(4 * RATE) // 2400 % 2))
    for start_s in np.arange(1.6, 2.2, 0.016):
        messages = outputs(CoughVotes, stages, add(murmur.copy(), start_s, cough_bout(0, 1)))
        assert messages[1].t_us == 2_000_000
        assert [round(cough.start_us / 1e6 - start_s, 1) for votes in messages for cough in votes.coughs] == [0]


def test_a_lone_cough_is_reported_within_a_second_of_its_end(stages):
    (votes,) = (votes for votes in outputs(CoughVotes, stages, scene(8, {3: 1}), frame_s=0.1) if votes.coughs)
    assert votes.received_us - votes.coughs[0].end_us < 1e6


def test_only_the_audio_of_coughs_passes(stages):
    messages = outputs(CoughVotes, stages, add(scene(12, {8: 2}), 2, phrase(0)))
    (with_audio,) = (votes for votes in messages if votes.clip is not None)
    assert len(with_audio.coughs) == 2
    assert len(with_audio.clip) == sum(cough.end_us - cough.start_us for cough in with_audio.coughs) * RATE // 1e6


@settings(max_examples=6)
@given(frame_s=st.floats(0.05, 4))
def test_chunk_size_and_restarts_change_nothing(stages, frame_s):
    samples = scene(7, {1: 3, 2.8: 3, 4.6: 2})
    whole, cut = (
        [(votes.id, votes.votes, votes.coughs) for votes in messages if isinstance(votes, CoughVotes)]
        for messages in (
            run_stages(stages, frames(samples, frame_s=7)),
            run_with_restarts(stages, frames(samples, frame_s=frame_s)),
        )
    )
    assert cut == whole and sum(len(found) for _, _, found in whole) == 8


def test_the_simulated_room_is_counted_and_its_talk_is_not(stages):
    simulator = RoomSimulator(3)
    busy = [simulator.next(0.7, coughs_per_hour=700, talk=True) for _ in range(150)]
    found = coughs(stages, np.concatenate([*busy, simulator.next(12)]))
    assert simulator.cough_count >= 12
    assert abs(len(found) - simulator.cough_count) <= 1
    assert not coughs(stages, RoomSimulator(4).next(60, talk=True))


def test_the_published_vote_can_be_selected(monkeypatch):
    monkeypatch.setenv("WARDBEAT_COUGH_DETECTOR", "vote")
    messages = outputs(CoughVotes, [RoomStage(), CoughStage()], scene(8, {3: 2}))
    assert sum(len(votes.coughs) for votes in messages) == 2
    for votes in messages:
        assert votes.votes.keys() == {"cnn", "forest", "hmm"}
        assert bool(votes.coughs) == (sum(score >= 0.5 for score in votes.votes.values()) >= 2)


@pytest.mark.parametrize(
    "bad",
    [
        segment(np.full(100, np.nan, np.float32)),
        segment(np.ones((100, 2), np.float32)),
        segment(np.ones(100, np.float32), lead=80, tail=80),
        segment(np.ones(100, np.float32), lead=-1),
    ],
)
def test_a_malformed_segment_is_refused(stages, bad):
    with pytest.raises(BadInput):
        stages[1].process(CoughState(), bad)


@pytest.mark.parametrize("count", [1, 255, 256, 700])
def test_a_tiny_segment_holds_no_cough(stages, count):
    (votes,) = stages[1].process(CoughState(), segment(np.ones(count, np.int16)))
    assert not votes.coughs


def test_the_forests_statistics_are_those_it_was_trained_on():
    image = np.random.default_rng(0).random((PIECE_FRAMES, VOTER_BANDS), np.float32)
    change, loudness, ranks = np.diff(image, axis=0), image.mean(axis=1), [0, 1, 6, 20, 41, 55, 59, 60]
    loud = image[loudness.argsort()[-8:]].mean(axis=0)
    parts = [image.mean(axis=0), image.std(axis=0), change.std(axis=0), change.max(axis=0), change.min(axis=0)]
    parts += [loud, np.diff(loud), np.sort(change.mean(axis=1))[ranks], np.sort(loudness)[ranks] - loudness.max()]
    np.testing.assert_allclose(piece_statistics(image), np.concatenate(parts), atol=1e-6)


def test_a_model_trained_on_other_features_is_refused(tmp_path, monkeypatch):
    shutil.copy(MODELS_DIR / "cough.onnx", tmp_path)
    card = json.loads((MODELS_DIR / "cough.json").read_text())
    card["features"]["bands"] = 64
    (tmp_path / "cough.json").write_text(json.dumps(card))
    monkeypatch.setenv("WARDBEAT_MODELS", str(tmp_path))
    with pytest.raises(BadModel, match="bands = 64"):
        CoughStage()
