"""What the two stages write, read back from a real store."""

import numpy as np
import pytest
from redis.asyncio import Redis

from tests.support.monitor import Bed, ecg, living, make, merged, pulse, seconds, us
from wardbeat_core.drivers.files import run_stages
from wardbeat_core.messages.chest import HeartSound, LungSound
from wardbeat_core.messages.commands import AcknowledgeAlarm, Discharge
from wardbeat_core.messages.ecg import EcgStrip
from wardbeat_core.messages.findings import CovidFinding, LungFinding, SoundEvent
from wardbeat_core.messages.room import Cough, CoughVotes
from wardbeat_core.messages.vitals import SpotCheck
from wardbeat_core.registry import donations
from wardbeat_monitor import history, layout
from wardbeat_monitor.records import TrendUpdate
from wardbeat_monitor.stage import MonitorStage
from wardbeat_monitor.waves import TRIM_EVERY_US, WavesStage

pytestmark = pytest.mark.anyio
DAY = (us(0), us(86_400))


@pytest.fixture
async def redis(redis_url):
    async with Redis.from_url(redis_url) as client:
        yield client


async def store(redis, stage, outputs):
    async with redis.pipeline(transaction=False) as pipeline:
        for output in outputs:
            for write in stage.project(output):
                pipeline.execute_command(*write)
        await pipeline.execute()


async def play(redis, messages):
    monitor, waves = MonitorStage(), WavesStage()
    outputs = list(run_stages([monitor, waves], messages))
    await store(redis, monitor, outputs)
    await store(redis, waves, outputs)


def coughs(t_s, *starts_s):
    found = [Cough(us(t_s + start), us(t_s + start + 0.3), 0.9) for start in starts_s]
    return make(CoughVotes, t_s, end_us=us(t_s + 2), votes={}, coughs=found, clip=np.full(4800, 0.1, np.float32))


def strips(start_s, end_s, delay_s=0):
    samples = np.linspace(-1, 1, 250, dtype=np.float32)
    return [
        make(EcgStrip, t, t + 1 + delay_s, rate_hz=250, samples=samples, unit="mV", beats_us=[us(t)])
        for t in range(start_s, end_s)
    ]


async def test_a_replay_stores_nothing_twice(redis):
    bed = Bed().feed(
        merged(pulse(0, 30, 30), pulse(30, 90, 70), [coughs(5, 0, 1), make(SpotCheck, 19, spo2_percent=97)])
    )
    bed.feed([make(AcknowledgeAlarm, 90, source="ann", alarm_id=bed.alarms()[0].id), coughs(3_601, 0)]).tick(3_602)
    await store(redis, bed.stage, bed.outputs * 2)

    trail = await history.alarm_changes(redis, "p", us(0), us(10))
    assert [(change.change, change.source) for change in trail] == [
        ("raised", "monitor"),
        ("ended", "monitor"),
        ("acknowledged", "ann"),
        ("resolved", "ann"),
    ]
    assert await history.alarm(redis, "p", bed.alarms()[0].id) == bed.alarms()[0]
    assert [(hour.coughs, hour.bouts) for hour in await history.coughs_by_hour(redis, "p", *DAY)] == [(2, 1), (1, 1)]
    assert [event.kind for event in await history.events(redis, "p", *DAY)] == ["admitted", "cough", "cough", "cough"]
    assert [check.spo2_percent for check in await history.spot_checks(redis, "p", *DAY)] == [97]
    assert (await history.snapshot(redis, "p")).coughs.total == 3


async def test_trends_hold_the_best_source_the_activity_and_the_open_minute(redis):
    bed = Bed().feed(merged(living((120, 70, 0), (2, 100, 80), every_s=20), ecg(60, 120, 74), pulse(7_320, 7_330, 90)))
    await store(redis, bed.stage, bed.tick(7_330).outputs)
    points = await history.trend(redis, "p", us(0), us(7_330))
    assert [(point.heart_rate_bpm, point.heart_rate_source) for point in points[:2]] == [(70, "wearable"), (74, "ecg")]
    assert (points[119].activity, points[119].range_low_bpm) == ("rest", 70)
    assert (points[120].activity, points[120].steps, points[122].heart_rate_bpm) == ("moderate", 80, 90)
    hours = await history.trend(redis, "p", *DAY, step_s=3_600)
    assert [(hour.heart_rate_min_bpm, hour.heart_rate_max_bpm, hour.steps) for hour in hours] == [
        (70, 74, 0),
        (70, 70, 0),
        (90, 100, 160),
    ]


async def test_a_week_old_minute_neither_shows_nor_overwrites_a_new_one(redis):
    week_s = 7 * 86_400
    bed = Bed().feed(pulse(0, 120, 60), pulse(week_s, week_s + 60, 80), pulse(0, 60, 50, received_s=week_s + 60))
    await store(redis, bed.stage, bed.discharge(week_s + 60).outputs)
    points = await history.trend(redis, "p", us(week_s), us(week_s + 600))
    assert [point.heart_rate_bpm for point in points] == [80]


@pytest.mark.parametrize("delay_s", [-20, 0, 20])
async def test_an_alarm_keeps_its_strip_after_the_ring_has_moved_on(redis, delay_s):
    await play(redis, merged(strips(0, 400, delay_s), ecg(0, 100, 70), ecg(100, 105, signal="no_beats")))
    (alarm,) = await history.alarms(redis, "p", *DAY)
    kept = (await history.evidence(redis, "p", alarm.id)).ecg
    assert [seconds(piece.t_us) for piece in kept] == list(range(70, 111))
    np.testing.assert_allclose(kept[0].samples * kept[0].scale, np.linspace(-1, 1, 250), atol=1e-4)
    assert 180 <= len((await history.waves(redis, "p")).ecg) < 180 + TRIM_EVERY_US / 1e6
    assert [piece.beats_us for piece in (await history.waves(redis, "p", us(398))).ecg] == [[us(399)]]


async def test_a_ring_is_trimmed_and_expires_once_its_stream_has_stopped(redis):
    stage = WavesStage()
    state, key = stage.state_type(), layout.wave_key("p", "ecg")
    await store(redis, stage, [output for strip in strips(0, 190) for output in stage.process(state, strip)])
    await redis.persist(key)  # as if it had expired in an outage, and the backlog had made it again
    await store(redis, stage, stage.tick(state, us(220)))
    assert (await redis.zcard(key), await redis.ttl(key) > 0) == (180, True)
    assert not stage.tick(state, us(300))


async def test_samples_that_are_not_finite_are_kept_as_silence(redis):
    await play(redis, [make(HeartSound, 0, site="chest", samples=np.float32([np.nan, -0.5, np.inf, 0.125, -np.inf]))])
    (piece,) = (await history.waves(redis, "p")).heart
    assert (piece.samples.tolist(), piece.scale) == ([0, -32_767, 0, 8_192, 0], 0.5 / 32_767)


async def test_a_log_loses_its_entries_after_a_week(redis):
    week_s = 7 * 86_400
    bed = Bed().feed([coughs(0, 0), coughs(3_600, 0)]).tick(week_s - 60)
    await store(redis, bed.stage, bed.outputs)
    assert len(await history.coughs_by_hour(redis, "p", *DAY)) == 2
    await store(redis, bed.stage, bed.tick(week_s + 600).outputs)
    assert [seconds(hour.t_us) for hour in await history.coughs_by_hour(redis, "p", *DAY)] == [3_600]
    assert [seconds(event.t_us) for event in await history.events(redis, "p", *DAY)] == [3_600]


async def test_an_open_minute_is_stored_again_as_it_grows_and_still_expires(redis):
    bed = Bed().feed(pulse(0, 10, 60)).tick(10).feed(pulse(10, 20, 80), ecg(10, 20, 90, quality=0.1)).tick(20)
    await store(redis, bed.stage, bed.outputs)
    assert [set(update.series) for update in bed.of(TrendUpdate)] == [{"wearable"}, {"wearable", "ecg"}]
    assert await redis.getrange(layout.trend_key("p", "wearable"), layout.trend_offset(us(0)), -1) == (
        layout.TREND_SLOT.pack(us(0) // 60_000_000, 700, 600, 800)
    )
    assert min([await redis.ttl(key) for key in await redis.keys()]) > 0


def everything():
    sound = np.linspace(0, 0.01, 4000, dtype=np.float32)
    return merged(
        strips(0, 20),
        ecg(0, 100, 30),
        [
            make(HeartSound, 1, site="chest", samples=sound),
            make(LungSound, 1, site="chest", samples=-2 * sound),
            make(LungFinding, 1, 2, end_us=us(2), events=[SoundEvent("wheeze", us(1), us(2))]),
            coughs(3, 0),
            make(SpotCheck, 4, spo2_percent=97),
        ],
    )


async def test_sounds_come_back_with_their_events_and_every_key_expires(redis):
    await play(redis, everything())
    found = await history.waves(redis, "p")
    mixture = sum(piece.samples * piece.scale for piece in found.heart + found.lung)
    np.testing.assert_allclose(mixture, np.linspace(0, -0.01, 4000), atol=1e-6)
    assert ([event.type for event in found.events], len(found.cough)) == (["wheeze"], 1)
    assert min([await redis.ttl(key) for key in await redis.keys()]) > 0


async def test_discharge_keeps_the_history_and_erasure_leaves_nothing(redis):
    await play(redis, [*everything(), make(Discharge, 100)])
    (alarm,) = await history.alarms(redis, "p", *DAY)
    assert (await history.snapshot(redis, "p"), (await history.waves(redis, "p")).ecg) == (None, [])
    assert (await history.evidence(redis, "p", alarm.id)).ecg
    await play(redis, [*everything(), make(Discharge, 100, erase=True), *strips(100, 102)])
    assert await redis.keys() == []


async def test_only_a_donors_result_is_stored(redis):
    messages = [coughs(0, 0), make(CovidFinding, 0, cough_count=1, probability=0.4)]
    for message in messages:
        message.patient_id = "donor:1"
    await play(redis, messages)
    assert (await donations.take_result(redis, "donor:1")).probability == 0.4
    assert await redis.keys() == []
