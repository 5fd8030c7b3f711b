"""What each earlier release stored still opens, whole."""

import gzip
import json
import shutil
from pathlib import Path

import httpx
import msgspec
import pytest

from tests.formats.write import PASSWORD
from wardbeat.services import all_stages
from wardbeat_core import codec
from wardbeat_core.backend import Backend
from wardbeat_core.drivers.redis_bus import RedisBus
from wardbeat_core.drivers.runner import StageRunner
from wardbeat_core.drivers.valkey import bundled_server
from wardbeat_core.keys import patient_key
from wardbeat_core.models import loaded_versions
from wardbeat_core.registry import devices, staff
from wardbeat_core.settings import Settings
from wardbeat_core.store import check_version, connect
from wardbeat_core.topics import JSON_TOPICS, Topic
from wardbeat_core.web import create_app
from wardbeat_monitor.api import router
from wardbeat_monitor.motion.classifier import MotionClassifier

pytestmark = [
    pytest.mark.anyio,
    pytest.mark.parametrize("samples", sorted(Path(__file__).parent.glob("v*")), ids=lambda p: p.name),
]


def holds(now, then):
    """Whether every value of `then` is in `now`, which may have gained fields."""
    if isinstance(then, dict):
        return isinstance(now, dict) and all(name in now and holds(now[name], then[name]) for name in then)
    if isinstance(then, list):
        return isinstance(now, list) and len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.fixture
async def redis(samples, tmp_path):
    shutil.copytree(samples / "data", tmp_path / "data")
    with bundled_server(tmp_path / "data") as url:
        async with connect(Settings(redis=url)) as client:
            await check_version(client)
            yield client


async def test_messages(samples):
    for topic, data in msgspec.msgpack.decode(gzip.decompress((samples / "messages.msgpack.gz").read_bytes())):
        plain = (msgspec.json if topic in JSON_TOPICS else msgspec.msgpack).decode
        assert holds(plain(codec.encode(codec.decode(Topic(topic), data))), plain(data)), plain(data)["type"]


async def test_every_stages_state(redis):
    for stage in all_stages():
        runner = StageRunner(stage)
        await runner.load(redis, lambda patient_id: True)
        stored = msgspec.msgpack.decode(await redis.get(patient_key("bed", "state", stage.name)))["state"]
        assert holds(msgspec.msgpack.decode(codec.pack(runner.patients["bed"].state)), stored), stage.name


async def test_history_and_credentials(samples, redis):
    expected = json.loads(gzip.decompress((samples / "expected.json.gz").read_bytes()))
    app = create_app([router(Backend(Settings(), redis, RedisBus(redis), open_access=True))])
    async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1") as api:
        for url, answer in expected["answers"].items():
            assert holds((await api.get(url)).json(), answer), url
    for patient_id, token in expected["device_tokens"].items():
        assert (await devices.authenticate(redis, token)).patient_id == patient_id
    assert await staff.check_password(redis, "nurse", PASSWORD, "127.0.0.1")


async def test_a_model_file(samples, monkeypatch):
    monkeypatch.setenv("WARDBEAT_MODELS", str(samples / "models"))
    MotionClassifier()
    assert json.loads((samples / "models" / "activity-periodic.json").read_text())["sha256"].startswith(
        loaded_versions["activity-periodic"]
    )
