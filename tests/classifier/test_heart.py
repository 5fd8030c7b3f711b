from functools import cache
from itertools import pairwise

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.chest import audio_stage, chest_frames, heart_and_lungs, of_type
from tests.support.stages import run_with_restarts
from wardbeat.analysis.heart import HeartDigest
from wardbeat.simulator.heart import HeartSimulator
from wardbeat_classifier.heart.features import HOP, band_energy
from wardbeat_classifier.heart.listener import NO_HEARTBEAT, HeartListener, HeartState
from wardbeat_classifier.heart.rhythm import Sound, measure_rhythm, whole_cycles
from wardbeat_classifier.heart.span import Context
from wardbeat_classifier.stage import ClassifierStage
from wardbeat_core import codec
from wardbeat_core.drivers.files import run_stages
from wardbeat_core.errors import BadInput
from wardbeat_core.messages.chest import HeartSound
from wardbeat_core.messages.findings import HeartFinding
from wardbeat_core.messages.vitals import Rate
from wardbeat_core.models import OnnxModel
from wardbeat_separator.stage import SeparatorStage
from wardbeat_training.chest.hearing import Heard, Hearing, labelled_rate_bpm
from wardbeat_training.chest.not_hearts import KINDS, not_a_heart
from wardbeat_training.chest.sources import patient_heart_rows
from wardbeat_training.scoring import f1

listener, hearing, separator = cache(HeartListener), cache(Hearing), cache(SeparatorStage)


def pieces_of(samples):
    """As the separator cuts them, but with no quality judge in front."""
    starts = range(0, len(samples), 14_000)
    fields = {"patient_id": "p", "source": "s", "site": "heart"}
    return [
        HeartSound(**fields, t_us=at * 250, samples=samples[at : at + 14_000], first=at == 0, last=at == starts[-1])
        for at in starts
    ]


def listen(pieces, method="network"):
    state = HeartState()
    return [output for piece in pieces for output in listener(method).process(state, piece)]


def rates(messages):
    return [rate.bpm for rate in of_type(messages, Rate)]


def events(messages):
    return [event for finding in of_type(messages, HeartFinding) for event in finding.events]


def digested(messages):
    digest = HeartDigest(0)
    for message in messages:
        digest.add(message)
    return digest.finish()


@pytest.mark.parametrize("bpm", [30, 38, 50, 72, 100, 130, 165, 200])
def test_rates_are_neither_halved_nor_doubled(bpm):
    heart, lungs = heart_and_lungs(14, bpm, seed=bpm)
    messages = listen(pieces_of(heart))
    assert rates(messages)[1:] == pytest.approx([bpm] * 3, rel=0.03)
    assert min(rate.quality for rate in of_type(messages, Rate)[1:]) > 0.8
    assert hearing()(heart + lungs, "chest").summary["heart_rate_bpm"] == pytest.approx(bpm, rel=0.03)


@pytest.mark.parametrize("bpm", [55, 78, 111, 140])
def test_each_sound_is_reported_once_and_in_order(bpm):
    messages = listen(pieces_of(HeartSimulator(1).next(30, bpm)))
    sounds = events(messages)
    assert all(a.type != b.type and a.end_us <= b.start_us for a, b in pairwise(sounds))
    assert len(sounds) == pytest.approx(bpm, abs=2)
    findings = of_type(messages, HeartFinding)
    assert [finding.t_us for finding in findings] + [30_000_000] == [0] + [finding.end_us for finding in findings]


def test_the_phases_add_up_to_the_cycle():
    summary = hearing()(HeartSimulator(2).next(10, 60)).summary
    assert sum(summary[f"{phase}_ms"] for phase in ("s1", "systole", "s2", "diastole")) == pytest.approx(1000, abs=50)
    assert summary["s1_ms"] + summary["systole_ms"] == pytest.approx(330, abs=50)


@pytest.mark.parametrize("site", ["heart", "chest"])
def test_a_murmur_is_heard(site):
    lungs = heart_and_lungs(10)[1] * (site == "chest")
    without, with_one = (
        hearing()(HeartSimulator(3).next(10, 80, murmur=murmur) + lungs, site).summary["murmur_probability"]
        for murmur in (False, True)
    )
    assert without < 0.3
    assert with_one > 0.7


@pytest.mark.parametrize("kind", [*KINDS, "lungs", "silence"])
def test_other_sounds_give_no_reading_even_without_the_quality_judge(kind):
    rng = np.random.default_rng(77)
    for seed in range(4):
        lungs = heart_and_lungs(10, seed=seed, wheeze=seed % 2, crackles=seed > 1)[1]
        samples = not_a_heart(kind, rng) if kind in KINDS else lungs * (kind == "lungs")
        found = digested(listen(pieces_of(samples)))
        assert not found.events
        assert set(found.summary.values()) == {None}
        assert found.quality["heart_rate_bpm"] == found.quality["murmur_probability"] == NO_HEARTBEAT
        assert hearing()(samples, "chest").summary["heart_rate_bpm"] is None


def test_the_rate_goes_when_the_heart_stops():
    heart = HeartSimulator(4)
    messages = listen(pieces_of(np.concatenate([heart.next(10.5, 80), heart.next(10.5, 0)])))
    assert rates(messages)[2] == pytest.approx(80, abs=2)
    assert rates(messages)[4:] == [None, None]
    assert events(messages)[-1].end_us < 11_300_000


@pytest.mark.parametrize("change", [{"poor_signal": "rubbing"}, {"first": True}, {"t_us": 9_000_000}])
def test_a_break_releases_the_held_sounds_and_starts_afresh(change):
    pieces = pieces_of(HeartSimulator(5).next(10.5, 90))
    messages = listen([*pieces[:2], msgspec.structs.replace(pieces[2], **change)])
    assert sum(event.type == "s1" and event.start_us < 6_900_000 for event in events(messages)) == 11
    assert len({message.id for message in messages}) == len(messages)
    assert (messages[-1].reason, messages[-1].bpm is None) == (change.get("poor_signal"), "poor_signal" in change)


@pytest.mark.parametrize(("seconds", "expected"), [(0.001, None), (1.2, None), (3, pytest.approx(90, abs=3))])
def test_short_recordings(seconds, expected):
    found = digested(listen(pieces_of(HeartSimulator(6).next(seconds, 90))))
    assert found.summary["heart_rate_bpm"] == expected
    assert found.quality.get("heart_rate_bpm") == ("too short" if seconds < 3 else None)


def test_bad_samples_are_refused_and_the_state_is_small():
    state = HeartState()
    for piece in pieces_of(HeartSimulator(0).next(15, 70))[:-1]:
        listener("network").process(state, piece)
    assert len(codec.pack(state)) < 40_000
    with pytest.raises(BadInput):
        listener("network").process(state, pieces_of(np.full(9, np.inf, np.float32))[0])


def test_kept_frames_join_up_whatever_the_pieces_lengths():
    samples, context, end = HeartSimulator(0).next(12, 70), Context(), 0
    for length in (6_001, 14_000, 0, 79, 14_003, 9_000):
        span = context.span_with(samples[end : end + length])
        end += length
        whole = band_energy(samples[:end])[-len(span.energy) :]
        np.testing.assert_allclose(span.energy[:, 1:], whole[:, 1:], rtol=1e-3, atol=1e-6)  # bin 0 hears offsets
        assert (end - span.length) // HOP == end // HOP + 1 - len(whole)
        context.keep_frames(span, span.energy[:, :5])


@pytest.mark.parametrize(("bpm", "frames"), [(70, 226), (0, 402)])
def test_the_network_hears_a_whole_span_only_while_the_rhythm_is_in_doubt(bpm, frames, monkeypatch):
    pieces, heard, run = pieces_of(HeartSimulator(0).next(14, bpm)), [], OnnxModel.run
    listener("network")
    monkeypatch.setattr(OnnxModel, "run", lambda model, level: heard.append(level.shape[1]) or run(model, level=level))
    listen(pieces)
    assert heard[2:] == [frames] * 2


def test_a_state_that_holds_samples_is_continued_and_the_segmenter_can_be_changed():
    pieces = pieces_of(HeartSimulator(0).next(15, 66))
    state = HeartState(context=pieces[0].samples.astype(np.float16), end_us=pieces[1].t_us)
    first, _ = listener("network").process(state, pieces[1])
    assert first.events[0].start_us < 1_000_000
    for piece, method in zip(pieces[2:], ("gmm_hmm", "network"), strict=False):
        *_, finding, rate = listener(method).process(state, piece)
        assert rate.bpm == pytest.approx(66, abs=2)
        assert finding.end_us - finding.events[-1].end_us < 1_000_000


@cache
def chain():
    return audio_stage(), separator(), ClassifierStage()


@settings(max_examples=4)
@given(st.floats(0.2, 6))
def test_neither_chunk_size_nor_restarts_matter(frame_s):
    def heard(messages):
        return [(found.id, found.events, found.murmur_probability) for found in of_type(messages, HeartFinding)]

    samples = sum(heart_and_lungs(9))
    whole = list(run_stages(chain(), chest_frames(samples, frame_s=9)))
    assert events(whole)
    assert heard(run_with_restarts(chain(), chest_frames(samples, frame_s=frame_s))) == heard(whole)


def rhythm_of(periods_s, length_s=8, score=1.0):
    starts = np.round(4000 * np.cumsum([0.1, *periods_s])).astype(int).tolist()
    sounds = [s for at in starts for s in (Sound("s1", at, at + 400, score), Sound("s2", at + 1000, at + 1300, score))]
    return measure_rhythm(whole_cycles(sounds), length_s * 4000)


def test_one_missed_beat_leaves_the_rate_alone_but_bigeminy_counts_whole():
    assert rhythm_of([0.75] * 4 + [1.5] + [0.75] * 4).bpm == 80
    assert rhythm_of([0.45, 1.05] * 5).bpm == 80


def test_quality_falls_with_doubt_gaps_and_irregularity():
    assert rhythm_of([0.75] * 10).quality == 1
    for worse in (rhythm_of([0.75] * 10, score=0.7), rhythm_of([0.75] * 6), rhythm_of([0.45, 1.05] * 5)):
        assert 0.5 <= worse.quality < 0.85
    assert rhythm_of([0.75] * 3) is None


def test_the_published_chain_is_selectable(monkeypatch):
    monkeypatch.setenv("WARDBEAT_HEART_SEGMENTER", "gmm_hmm")
    samples = HeartSimulator(0).next(10, 66)
    found = Hearing()(samples)
    assert found.summary["heart_rate_bpm"] == pytest.approx(66, abs=2)
    assert found.events == digested(listen(pieces_of(samples), "gmm_hmm")).events != hearing("network")(samples).events
    assert rates(listen(pieces_of(0 * samples), "gmm_hmm")) == [None] * 3


def test_real_patients(data_dir):
    heard = [Heard(row, hearing()(row.audio(4000))) for row in patient_heart_rows(data_dir, "test")[::4]]
    errors = [abs((one.findings.summary["heart_rate_bpm"] or 0) - labelled_rate_bpm(one.row)) for one in heard]
    assert f1([one.matches() for one in heard]) > 0.93
    assert np.percentile(errors, 85) < 3


def test_the_simulator_does_not_depend_on_the_size_of_its_calls():
    heart = HeartSimulator(0)
    pieces = [heart.next(seconds, 75, murmur=True) for seconds in (0.25, 0, 1.75, 3)]
    assert np.array_equal(np.concatenate(pieces), HeartSimulator(0).next(5, 75, murmur=True))
