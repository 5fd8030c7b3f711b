"""How many beds the machine holds: an open-loop load, raised until an SLO breaks or a backlog grows.

BENCH_BEDS (such as "10 50 100"), BENCH_HOLD_S and BENCH_MODES ("kafka embedded") change the steps. BENCH_AWAKE=1 keeps
the cores from halting.
"""

import asyncio
import os
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import psutil
import uvloop
from redis import Redis

from benchmarks.awake import cores_awake, is_idle_loop
from benchmarks.capacity_plot import plot
from benchmarks.measure import RESULTS_DIR, Samples, quantile_ms, scrape, shares_within, stolen_percent
from tools.beds import Bed, make_bed
from tools.kafka import Cluster
from tools.wards import EmbeddedWard, KafkaWard, Ward
from wardbeat.device import DeviceClient
from wardbeat_core.clock import SECOND_US, now_us
from wardbeat_core.metrics import LATENCY_SLO_S
from wardbeat_core.topics import Topic

STEPS = [int(beds) for beds in os.environ.get("BENCH_BEDS", "10 25 50 75 100 125 150 200").split()]
HOLD_S = float(os.environ.get("BENCH_HOLD_S", "120"))
MODES = os.environ.get("BENCH_MODES", "kafka embedded").split()
AWAKE = os.environ.get("BENCH_AWAKE") == "1"
END_TO_END_SLO_S = {Topic.VITALS: 1.0, Topic.RAW_WEARABLE: 1.0, Topic.COUGH_VOTES: 2.0, Topic.FINDINGS: 2.0}
_PAGE_POLL_S = 0.25
"""Taken off the end-to-end SLO, for the way from the store to the page."""
_FULL_WARD = 100
"""Measured even past the limit, for its cost and memory."""
_PARTITIONS = 4
_DISTINCT_BEDS = 8
_WARM_UP_S = 25


def run(data_dir: Path) -> dict[str, Any]:
    beds = [make_bed(data_dir, seed) for seed in range(_DISTINCT_BEDS)]
    figures = {}
    for mode in MODES:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            ward: Ward
            if mode == "kafka":
                cluster = stack.enter_context(Cluster(folder, optimise=True))
                ward = stack.enter_context(KafkaWard(folder, cluster.bootstrap, partitions=_PARTITIONS))
            else:
                ward = stack.enter_context(EmbeddedWard(folder))
            if AWAKE:
                stack.enter_context(cores_awake())
            figures[mode] = uvloop.run(_climb(ward, beds))
    plot(figures, RESULTS_DIR / "capacity.png")
    return figures


async def _climb(ward: Ward, beds: list[Bed]) -> list[dict[str, Any]]:
    playing: list[asyncio.Task[None]] = []
    steps: list[dict[str, Any]] = []
    for count in STEPS:
        # One failure may be the broker warming up, or another tenant of the host.
        if len(steps) > 1 and not any(step["within_slos"] for step in steps[-2:]) and count != _FULL_WARD:
            continue
        for number in range(len(playing), count):
            token = await asyncio.to_thread(ward.admit, f"bed-{number}", age_years=60)
            playing.append(asyncio.create_task(_play(ward, token, beds[number % len(beds)], number)))
        await asyncio.sleep(_WARM_UP_S)
        steps.append(await asyncio.to_thread(_hold, ward, count))
        print(steps[-1], flush=True)
        if any(task.done() for task in playing):
            break
    for task in playing:
        task.cancel()
    await asyncio.wait(playing)
    return steps


async def _play(ward: Ward, token: str, bed: Bed, number: int) -> None:
    """On its own clock, whatever the ward does. Beds start at unrelated moments, as real ones do."""
    start_us, index = now_us() + round(number * 0.618034 % 1 * 11 * SECOND_US), 0
    async with DeviceClient(ward.ingest_url, token, window=10_000) as device:
        while True:
            await asyncio.sleep((start_us + (index + 1) * SECOND_US - now_us()) / SECOND_US)
            await device.send(*bed.second(index, start_us, phase_s=number * 17))
            index += 1


def _hold(ward: Ward, beds: int) -> dict[str, Any]:
    urls = [server.url for server in ward.servers]
    processes = _processes(ward)
    before, began_s = scrape(urls), time.monotonic()
    cpu_before_s = {name: sum(process.cpu_times()[:2]) for name, process in processes.items()}
    stolen_percent()
    time.sleep(HOLD_S)
    stolen = stolen_percent()
    samples, held_s = scrape(urls), time.monotonic() - began_s
    samples.subtract(before)
    latencies = {name: _latency(samples, "stage", name, slo_s) for name, slo_s in LATENCY_SLO_S.items()}
    for topic, slo_s in END_TO_END_SLO_S.items():
        latencies[f"end to end, {topic}"] = _latency(samples, "end_to_end", topic, slo_s - _PAGE_POLL_S)
    frames_per_bed_second = samples["wardbeat_stage_latency_seconds_count", "ingest", ""] / beds / held_s
    keeps_up = frames_per_bed_second > 4.9 and not ward.get("/v1/overview")["ward_alarms"]
    with Redis.from_url(ward.store_settings.redis.get_secret_value()) as redis:
        store_bytes = redis.info("memory")["used_memory"]
    return {
        "beds": beds,
        "within_slos": keeps_up and all(latency["within"] for latency in latencies.values()),
        "frames_per_bed_second": round(frames_per_bed_second, 2),
        "cpu_stolen_by_the_host_percent": stolen,
        "latency": latencies,
        "cores": {
            name: round((sum(p.cpu_times()[:2]) - cpu_before_s[name]) / held_s, 3) for name, p in processes.items()
        },
        "memory_mb": {name: round(process.memory_info().rss / 1e6) for name, process in processes.items()},
        "store_mb": round(store_bytes / 1e6),
    }


def _latency(samples: Samples, kind: str, label: str, slo_s: float) -> dict[str, Any]:
    shares = shares_within(samples, f"wardbeat_{kind}_latency_seconds", label)
    within = max((share for bound_s, share in shares.items() if bound_s <= slo_s), default=0)
    return {"p50_ms": quantile_ms(shares, 0.5), "p99_ms": quantile_ms(shares, 0.99), "within": within >= 0.99}


def _processes(ward: Ward) -> dict[str, Any]:
    names = {server.child.pid: server.log_path.stem.removesuffix("-0") for server in ward.servers}
    children = [each for each in psutil.Process().children(recursive=True) if not is_idle_loop(each.cmdline())]
    return {"load": psutil.Process()} | {names.get(child.pid, child.name()): child for child in children}
