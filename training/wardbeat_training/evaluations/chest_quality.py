"""The share of windows that the quality judge refuses, among those it should pass and those it should not."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.messages.chest import CHEST_RATE_HZ, OVERLAP_SAMPLES, WINDOW_SAMPLES
from wardbeat_dsp.chest.quality import QualityJudge
from wardbeat_training.chest_quality.not_chest import friction, music, noise, tone, unit
from wardbeat_training.chest_quality.sources import chest_rows, open_air_rows, poor_rows
from wardbeat_training.datasets.manifest import Row
from wardbeat_training.lung.corpus import PHASES, load_clips

_SYNTHESISED_WINDOWS = 200


def evaluate(data_dir: Path) -> dict[str, Any]:
    judge, rng = QualityJudge(), np.random.default_rng(2024)

    def recorded(rows: Iterable[Row]) -> dict[str, Any]:
        return refusals(judge, (row.audio(CHEST_RATE_HZ) for row in rows))

    chest = chest_rows(data_dir, "test")
    for row in chest.pop("heart-segments"):
        chest.setdefault(f"heart-segments {row['source']}", []).append(row)
    speech, room = open_air_rows(data_dir, "test")
    real = {"poor_quality": poor_rows(data_dir, "test"), "speech": speech, "room": room}
    return {
        "should_pass": {name: recorded(rows) for name, rows in chest.items()},
        "should_pass_single_phases": refusals(
            judge, (clip.samples for clip in load_clips(data_dir / PHASES / "manifest.csv", "test"))
        ),
        "should_refuse": {name: recorded(rows) for name, rows in real.items()},
        "should_refuse_synthesised": {
            source.__name__: refusals(
                judge, (unit(source(WINDOW_SAMPLES, rng)) / 20 for _ in range(_SYNTHESISED_WINDOWS))
            )
            for source in (friction, noise, tone, music)
        },
    }


def refusals(judge: QualityJudge, recordings: Iterable[Array]) -> dict[str, Any]:
    verdicts = Counter(
        judge.judge(samples[start : start + WINDOW_SAMPLES])
        for samples in recordings
        for start in range(0, max(1, len(samples) - WINDOW_SAMPLES // 2), WINDOW_SAMPLES - OVERLAP_SAMPLES)
    )
    windows, passed = verdicts.total(), verdicts.pop(None, 0)
    return {
        "windows": windows,
        "share_refused": round(1 - passed / windows, 4),
        "reasons": dict(verdicts.most_common()),
    }
