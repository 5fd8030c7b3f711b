"""Timing, and reading a ward's own metrics."""

import time
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path

import httpx
import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families

RESULTS_DIR = Path(__file__).parents[1] / ".cache" / "bench"

Samples = Counter[tuple[str, str, str]]
"""By the sample's name, its stage or else its topic, and its bucket."""

# One client, since making one costs more CPU than a scrape does.
_http = httpx.Client(timeout=60, trust_env=False, limits=httpx.Limits(max_keepalive_connections=0))


def cpu_s(action: Callable[[], object], repeats: int = 5) -> float:
    """The median CPU time, after one run to warm up."""
    action()
    spent_s = []
    for _ in range(repeats):
        began_s = time.process_time()
        action()
        spent_s.append(time.process_time() - began_s)
    return float(np.median(spent_s))


def stolen_percent() -> float:
    """The share of the cores that a virtual machine's host has withheld since the last call."""
    return float(getattr(psutil.cpu_times_percent(), "steal", 0.0))


def scrape(urls: Iterable[str]) -> Samples:
    """Summed over the processes."""
    samples: Samples = Counter()
    for url in urls:
        for family in text_string_to_metric_families(_http.get(f"{url}/metrics").text):
            for name, labels, value, *_ in family.samples:
                samples[name, labels.get("stage", labels.get("topic", "")), labels.get("le", "")] += round(value)
    return samples


def shares_within(samples: Samples, histogram: str, label: str) -> dict[float, float]:
    """The share of observations at or under each bucket's bound, in seconds."""
    total = samples[f"{histogram}_count", label, ""]
    buckets = {float(le): n for (name, of, le), n in samples.items() if (name, of) == (f"{histogram}_bucket", label)}
    return {bound_s: count / total for bound_s, count in sorted(buckets.items())} if total else {}


def quantile_ms(shares: dict[float, float], quantile: float) -> float | None:
    """Interpolated within a bucket, as Prometheus does. None past the last bucket."""
    low_s = low_share = 0.0
    for bound_s, share in shares.items():
        if share >= quantile and np.isfinite(bound_s):
            return round(1000 * (low_s + (bound_s - low_s) * (quantile - low_share) / (share - low_share)), 1)
        low_s, low_share = bound_s, share
    return None
