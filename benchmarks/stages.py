"""CPU per bed-second in each stage, on real recordings and with no bus."""

import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tools.beds import LOOP_S, make_bed
from wardbeat.services import all_stages
from wardbeat_core.drivers.files import run_stages
from wardbeat_core.messages.base import Message
from wardbeat_core.messages.room import RoomSegment
from wardbeat_core.stage import Stage

BEDS = 4
START_US = 1_800_000_000_000_000


def run(data_dir: Path) -> dict[str, Any]:
    spent_s: dict[str, float] = defaultdict(float)
    stages = [_timed(stage, spent_s) for stage in all_stages()]
    sound_s = 0.0
    for seed in range(BEDS):
        bed = make_bed(data_dir, seed)
        frames = [frame for index in range(LOOP_S) for frame in bed.second(index, START_US)]
        sound_s += sum(len(out.samples) / 16_000 for out in run_stages(stages, frames) if isinstance(out, RoomSegment))
    per_bed_second_ms = {name: round(1000 * seconds / BEDS / LOOP_S, 3) for name, seconds in sorted(spent_s.items())}
    return {
        "cpu_ms_per_bed_second": per_bed_second_ms,
        "total_ms": round(sum(per_bed_second_ms.values()), 2),
        "room_audio_passed_on": round(sound_s / BEDS / LOOP_S, 2),
    }


def _timed(stage: Stage[Any], spent_s: dict[str, float]) -> Stage[Any]:
    process = stage.process

    def timed(state: Any, message: Message) -> Sequence[Message]:
        began_s = time.process_time()
        outputs = process(state, message)
        site = f" {getattr(message, 'site', '')}" if stage.name == "frontend-dsp.audio" else ""
        spent_s[stage.name + site] += time.process_time() - began_s
        return outputs

    stage.process = timed  # type: ignore[method-assign]
    return stage
