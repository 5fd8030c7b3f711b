"""The delivery guarantees, on the embedded log. tests/system has the same on Kafka."""

import numpy as np
import pytest

from tests.support.drivers import POISON, AddingStage, steps, total, until, working
from wardbeat_core import heartbeat
from wardbeat_core.drivers import dead_letters, redis_bus, redis_log, watermark
from wardbeat_core.drivers.failures import BrokenRelease
from wardbeat_core.drivers.fence import Fence, Superseded
from wardbeat_core.drivers.log import Record, Shard
from wardbeat_core.drivers.pipeline import Pipeline
from wardbeat_core.drivers.redis_bus import RedisBus
from wardbeat_core.drivers.redis_log import RedisLog
from wardbeat_core.drivers.worker import Worker
from wardbeat_core.errors import Behind, Unavailable, WardbeatError
from wardbeat_core.framing import wave_frames
from wardbeat_core.keys import key, patient_key
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.dead_letter import DeadLetter
from wardbeat_core.messages.frames import AudioFrame
from wardbeat_core.settings import Settings
from wardbeat_core.store import connect
from wardbeat_core.topics import Topic

pytestmark = pytest.mark.anyio


@pytest.fixture
async def redis(redis_url):
    async with connect(Settings(redis=redis_url)) as client:
        yield client


@pytest.fixture
def bus(redis):
    return RedisBus(redis)


@pytest.mark.parametrize("crash", [False, True])
async def test_a_restart_neither_loses_nor_repeats(redis, bus, crash):
    await bus.publish([steps(1, t) for t in range(300)])
    async with working([AddingStage()], RedisLog(redis), redis, crash=crash):
        await until(lambda: total(redis), 300)
    await bus.publish([steps(1, t) for t in range(290, 300)] + [steps(1000, 300)])
    async with working([AddingStage()], RedisLog(redis), redis):
        await until(lambda: total(redis), 1300)
    assert sum([await redis.xlen(name) async for name in redis.scan_iter(key("log") + ":*")]) == 0


async def test_a_poison_record_is_undone_set_aside_and_can_be_replayed(redis, bus):
    await bus.publish([steps(5, 0), steps(POISON, 1), steps(7, 2)])
    async with working([AddingStage()], RedisLog(redis), redis):
        await until(lambda: total(redis), 12)
    [letter] = await dead_letters.read_from_redis(redis)
    assert (letter.source, letter.original_topic, letter.reason) == (
        "monitor",
        Topic.RAW_WEARABLE,
        "ZeroDivisionError: poison",
    )
    await bus.replay(letter)
    async with working([AddingStage(fails_on=())], RedisLog(redis), redis):
        await until(lambda: total(redis), 11)


async def test_any_amount_of_malformed_records_does_not_stop_the_stage(redis, bus):
    who = {"patient_id": "p", "source": "monitor", "t_us": 0, "position": "", "reason": ""}
    for _ in range(50):
        await bus.replay(DeadLetter(**who, original_topic=Topic.RAW_WEARABLE, record=b"\xc1 junk"))
    await bus.publish([steps(3, 0)])
    async with working([AddingStage()], RedisLog(redis), redis):
        await until(lambda: total(redis), 3)
    letters = await dead_letters.read_from_redis(redis)
    assert len(letters) == 50
    assert letters[0].reason.startswith("Not a raw.wearable message")


async def test_one_patient_who_always_fails_does_not_stop_the_others(redis, bus):
    async with working([AddingStage()], RedisLog(redis), redis):
        await bus.publish([steps(1, 0)])
        await until(lambda: total(redis), 1)
        await bus.publish([steps(POISON, t, "other") for t in range(50)])
        await until(lambda: redis.xlen(redis_log.DEAD_LETTERS_KEY), 50)
        await bus.publish([steps(1, 1)])
        await until(lambda: total(redis), 2)


async def test_a_release_that_fails_on_everything_stops_and_loses_nothing(redis, bus):
    await bus.publish([steps(1, t) for t in range(100)])
    for _ in range(2):
        with pytest.raises(BrokenRelease):
            await Worker("test", [AddingStage(fails_on=(1,))], RedisLog(redis), redis).run()
    async with working([AddingStage()], RedisLog(redis), redis):
        await until(lambda: total(redis), 100)


async def test_a_former_owner_cannot_write(redis):
    former, present = Fence(redis, "test"), Fence(redis, "test")
    for fence in (former, present):
        await fence.claim(RedisLog(redis).assignment())
    await present.write([("SET", "value", "new")])
    with pytest.raises(Superseded):
        await former.write([("SET", "value", "old")])
    assert await redis.get("value") == b"new"


async def test_a_full_store_holds_the_work_until_there_is_room(redis, bus):
    async with working([AddingStage()], (source := RedisLog(redis)), redis):
        await redis.config_set("maxmemory", 1)
        try:
            with pytest.raises(Unavailable):
                await bus.publish([steps(1, 0)])
        finally:
            await redis.config_set("maxmemory", 0)
        await RedisBus(redis, source).publish([steps(1, 0)])
        await until(lambda: total(redis), 1)


async def test_an_unreadable_state_is_kept_aside_and_the_patient_is_still_watched(redis, bus):
    await redis.set(patient_key("p", "state", "monitor"), b"junk")
    await redis.sadd(key("patients-of", "monitor"), "p")
    await bus.publish([steps(4, 0)])
    async with working([AddingStage()], RedisLog(redis), redis):
        await until(lambda: total(redis), 4)
    assert await redis.get(patient_key("p", "unreadable-state", "monitor")) == b"junk"


async def test_a_store_from_a_later_release_is_refused(redis):
    await redis.set(key("version"), 99)
    with pytest.raises(WardbeatError, match="format version 99"):
        await Worker("test", [AddingStage()], RedisLog(redis), redis).run()


async def test_time_passes_only_once_the_backlog_is_done_and_idle_state_expires(redis, bus, monkeypatch):
    monkeypatch.setattr(watermark, "OUTAGE_US", 0)
    monkeypatch.setattr(AddingStage, "idle_expiry_s", 0)
    await bus.publish([steps(1, t) for t in range(2000)])
    async with working([stage := AddingStage()], RedisLog(redis), redis):
        await until(lambda: bool(stage.ticks))
    assert [count for count, _ in stage.ticks] == [2000]
    assert not await redis.exists(patient_key("p", "state", "monitor"))


async def test_a_stage_counts_as_stalled_until_a_worker_speaks_for_it(redis):
    async def stalled():
        return {status.name: status.stalled for status in await heartbeat.pipeline_status(redis)}["monitor"]

    assert await stalled()
    async with working([AddingStage()], RedisLog(redis), redis):
        await until(stalled, False)


async def test_a_backlog_of_audio_neither_delays_nor_refuses_other_signals(redis, monkeypatch):
    source = RedisLog(redis)
    bus = RedisBus(redis, source)
    audio = list(wave_frames(AudioFrame, np.zeros(8000, np.int16), 8000, frame_s=0.002, patient_id="p", site="room"))
    await bus.publish([*audio, steps(1, 0)])
    assert (await source.fetch())[0].topic == Topic.RAW_WEARABLE
    monkeypatch.setattr(redis_bus, "REFUSE_AFTER_S", 0)
    with pytest.raises(Behind):
        await bus.publish(audio[:1])
    await bus.publish([steps(1, 1)])


async def test_a_full_disk_is_said_so(redis, tmp_path, monkeypatch):
    monkeypatch.setattr(redis_bus, "MIN_FREE_BYTES", 2**62)
    with pytest.raises(Unavailable, match="disk is full"):
        await RedisBus(redis, data_dir=tmp_path).publish([steps(1, 0)])


class SlowStage(AddingStage):
    """Reads the first stage's rates, under a service with a loose SLO."""

    name = "classifier"
    inputs = (Topic.VITALS,)

    def process(self, state, message):
        if self.fails_on == "all":
            raise ZeroDivisionError("broken")
        state.steps += 1
        return [Count(patient_id=message.patient_id, source="slow", t_us=message.t_us, count=state.steps)]

    def project(self, message):
        return [("SET", patient_key(message.patient_id, "count"), message.count)]


class Count(Message, kw_only=True, tag="count"):
    count: int


def test_a_stage_with_a_loose_slo_waits_for_the_urgent_one():
    pipeline = Pipeline([AddingStage(), SlowStage()])
    for t_us, patient_id in enumerate("pqp"):
        pipeline.process(Record(Shard("other", 0), t_us, Topic.RAW_WEARABLE, b"", 0), steps(5, t_us, patient_id))
    assert [write[2] for write in pipeline.take_batch().writes] == [5, 5, 10]
    pipeline.deferred.finish(lambda patient_id: patient_id == "p")
    assert pipeline.take_batch().writes == [("SET", patient_key("p", "count"), count) for count in (1, 2)]
    assert len(pipeline.deferred) == 1


@pytest.mark.parametrize("crash", [False, True])
async def test_a_checkpoint_never_passes_deferred_work(redis, bus, crash):
    for end in (400, 800):
        await bus.publish([steps(1, t) for t in range(end - 400, end)])
        async with working([AddingStage(), SlowStage()], RedisLog(redis), redis, crash=crash):
            await until(lambda: total(redis), end)
    async with working([AddingStage(), SlowStage()], RedisLog(redis), redis):
        await until(lambda: redis.get(patient_key("p", "count")), b"800")


async def test_a_deferred_stage_that_fails_on_everything_loses_nothing(redis, bus):
    await bus.publish([steps(1, 0, f"p{number}") for number in range(40)])
    with pytest.raises(BrokenRelease):
        await Worker("test", [AddingStage(), SlowStage(fails_on="all")], RedisLog(redis), redis).run()
    async with working([AddingStage(), SlowStage()], RedisLog(redis), redis):
        await until(lambda: redis.mget([patient_key(f"p{number}", "count") for number in range(40)]), [b"1"] * 40)


async def test_records_that_were_handed_over_keep_their_place_among_those_that_were_not(redis, bus):
    source = RedisLog(redis)
    own_bus, fetched = RedisBus(redis, source), []
    for t_us, writer in enumerate([own_bus, own_bus, bus, own_bus, own_bus]):
        await writer.publish([steps(1, t_us)])
        if writer is own_bus:
            fetched += await source.fetch()
    assert [record.offset for record in fetched] == [1, 2, 3, 4, 5]


async def test_a_store_that_has_forgotten_its_scripts_is_given_them_again(redis, bus):
    await bus.publish([steps(1, 0)])
    await redis.script_flush()
    await bus.publish([steps(1, 1)])
    assert len(await RedisLog(redis).fetch()) == 2
