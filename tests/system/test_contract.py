"""The three drivers give the same outputs."""

from contextlib import AsyncExitStack

import pytest

from tests.support.drivers import until, working
from tests.support.simulated import comparable, stay
from wardbeat.services import all_stages
from wardbeat_core.clock import now_us
from wardbeat_core.drivers.files import run_stages
from wardbeat_core.drivers.kafka_bus import KafkaBus
from wardbeat_core.drivers.kafka_log import KafkaLog
from wardbeat_core.drivers.redis_bus import RedisBus
from wardbeat_core.drivers.redis_log import RedisLog
from wardbeat_core.store import connect
from wardbeat_core.topics import Topic

pytestmark = pytest.mark.anyio


def tapped(source, outputs):
    publish = source.publish

    async def publish_and_note(messages):
        await publish(messages)
        outputs.extend(messages)

    source.publish = publish_and_note
    return source


async def start_embedded(stack, settings, redis, stages, outputs):
    await stack.enter_async_context(working(stages, tapped(RedisLog(redis), outputs), redis))
    return RedisBus(redis)


async def start_on_kafka(stack, settings, redis, stages, outputs):
    for stage in stages:
        source = await stack.enter_async_context(KafkaLog(stage, settings))
        await stack.enter_async_context(working([stage], tapped(source, outputs), redis, group=stage.name))
    return await stack.enter_async_context(KafkaBus(settings))


@pytest.mark.parametrize("start", [start_embedded, start_on_kafka])
async def test_the_same_outputs_as_on_files(kafka_settings, start):
    stages, outputs = all_stages(), []
    async with AsyncExitStack() as stack:
        redis = await stack.enter_async_context(connect(kafka_settings))
        bus = await start(stack, kafka_settings, redis, stages, outputs)
        start_us = now_us()
        on_files = comparable(run_stages(stages, stay(start_us)))
        inputs = {Topic.RAW_AUDIO, Topic.RAW_ECG, Topic.RAW_WEARABLE, Topic.COMMANDS, Topic.DEAD_LETTER}
        assert {topic for topic, _ in on_files} == set(Topic) - inputs
        await bus.publish(stay(start_us))
        await until(lambda: on_files.keys() - comparable(outputs).keys(), set())
    assert comparable(outputs) == on_files
