"""TLS and passwords, each against the real server."""

import ssl

import httpx
import pytest
import trustme
from cryptography.hazmat.primitives import serialization as formats
from redis.exceptions import RedisError

from tests.support.drivers import AddingStage, steps, total, until, working
from tools.kafka import Cluster
from tools.processes import wait_for
from tools.wards import RedisServer, Server
from wardbeat_core.drivers.kafka_bus import KafkaBus
from wardbeat_core.drivers.kafka_log import KafkaLog
from wardbeat_core.drivers.kafka_topics import create_topics
from wardbeat_core.drivers.redis_bus import RedisBus
from wardbeat_core.drivers.redis_log import RedisLog
from wardbeat_core.errors import Unavailable
from wardbeat_core.settings import Settings
from wardbeat_core.store import connect


@pytest.fixture
def pem(tmp_path):
    """The authority's certificate, and the server's key with its certificate."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    certificate = authority.issue_cert("127.0.0.1")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "cert.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "key.pem")
    return {name: tmp_path / f"{name}.pem" for name in ("ca", "cert", "key")}


def keystore(pem):
    """Kafka reads one file, with the key in PKCS #8."""
    key = formats.load_pem_private_key(pem["key"].read_bytes(), None)
    path = pem["key"].with_name("keystore.pem")
    pkcs8 = key.private_bytes(formats.Encoding.PEM, formats.PrivateFormat.PKCS8, formats.NoEncryption())
    path.write_bytes(pkcs8 + pem["cert"].read_bytes())
    return path


@pytest.mark.anyio
async def test_a_stage_runs_on_kafka_with_tls_and_sasl(tmp_path, pem, redis_url):
    login = 'org.apache.kafka.common.security.plain.PlainLoginModule required user_ward="right";'
    properties = {
        "sasl.enabled.mechanisms": "PLAIN",
        "listener.name.client.plain.sasl.jaas.config": login,
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": keystore(pem),
    }
    with Cluster(tmp_path, client_protocol="SASL_SSL", properties=properties) as cluster:
        right = {
            "redis": redis_url,
            "kafka": cluster.bootstrap,
            "kafka_tls": True,
            "kafka_ca_file": pem["ca"],
            "kafka_sasl_mechanism": "PLAIN",
            "kafka_username": "ward",
            "kafka_password": "right",
        }
        settings, stage = Settings(**right), AddingStage()
        await create_topics(settings, partitions=1)
        async with (
            connect(settings) as redis,
            KafkaBus(settings) as bus,
            KafkaLog(stage, settings) as source,
            working([stage], source, redis),
        ):
            await bus.publish([steps(3, 0)])
            await until(lambda: total(redis), 3)
        for wrong in ({"kafka_password": "wrong"}, {"kafka_ca_file": None}):
            async with KafkaBus(Settings(**right | wrong)) as bus:
                with pytest.raises(Unavailable):
                    await bus.publish([steps(3, 1)])


@pytest.mark.anyio
async def test_redis_with_tls_and_a_password(tmp_path, pem):
    tls = ["--tls-cert-file", pem["cert"], "--tls-key-file", pem["key"], "--tls-auth-clients", "no"]
    server = RedisServer(tmp_path, *tls, "--requirepass", "right", port_option="--tls-port", program="redis-server")
    try:
        async with connect(
            Settings(redis=f"rediss://:right@127.0.0.1:{server.port}", redis_ca_file=pem["ca"])
        ) as redis:
            await RedisBus(redis).publish([steps(3, 0)])
            async with working([AddingStage()], RedisLog(redis), redis):
                await until(lambda: total(redis), 3)
        for password, ca_file in (("wrong", pem["ca"]), ("right", None)):
            settings = Settings(redis=f"rediss://:{password}@127.0.0.1:{server.port}", redis_ca_file=ca_file)
            async with connect(settings) as redis:
                with pytest.raises(RedisError):
                    await redis.ping()
    finally:
        server.kill()


def test_http_with_tls(tmp_path, pem):
    env = {"WARDBEAT_TLS_CERT_FILE": str(pem["cert"]), "WARDBEAT_TLS_KEY_FILE": str(pem["key"])}
    server = Server(["serve", "--data-dir", str(tmp_path / "ward")], tmp_path / "serve.log", env)
    try:
        url = f"https://127.0.0.1:{server.port}"
        wait_for(lambda: server.check_running() and f"The ward is at {url}" in server.log(), 240)
        assert httpx.get(f"{url}/readyz", verify=ssl.create_default_context(cafile=pem["ca"])).status_code == 200
        with pytest.raises(httpx.TransportError):
            httpx.get(f"{server.url}/readyz")
    finally:
        server.stop()
