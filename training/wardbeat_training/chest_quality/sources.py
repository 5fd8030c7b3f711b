"""The real recordings behind the chest quality judge, by the verdict that they deserve."""

from pathlib import Path

from wardbeat_training.datasets.manifest import Row
from wardbeat_training.lung.corpus import ICBHI, PHASES, SPRSOUND, read_rows

OPEN_AIR_CREDIT = (
    "LibriSpeech, Speech Commands, Coswara and COUGHVID (CC BY 4.0) and ESC-10 (CC BY 3.0), for speech and room sounds"
)


def chest_rows(data_dir: Path, split: str) -> dict[str, list[Row]]:
    rows = {name: read_rows(data_dir, name, split) for name in (SPRSOUND, ICBHI, "heart-segments", "heart-lung-mix")}
    rows[SPRSOUND] = [row for row in rows[SPRSOUND] if row["label"] != "poor_quality"]
    rows[PHASES] = [row for row in read_rows(data_dir, PHASES, split) if row["sensor"] == "chest"]
    return rows


def poor_rows(data_dir: Path, split: str) -> list[Row]:
    return [row for row in read_rows(data_dir, SPRSOUND, split) if row["label"] == "poor_quality"]


def open_air_rows(data_dir: Path, split: str) -> tuple[list[Row], list[Row]]:
    """Speech, and a room's other sounds, which is what a lifted stethoscope hears. Only freely licensed clips."""
    rows = [
        row
        for row in read_rows(data_dir, "cough-events", split)
        if row["licence"].startswith(("CC-BY-3", "CC-BY-4", "CC0")) and float(row["duration_s"]) >= 3
    ]
    speech = [row for row in rows if row["label"] in ("speech", "vowel")]
    bodily = ("speech", "vowel", "cough", "breathing", "sneeze")
    return speech, [row for row in rows if row["label"] not in bodily]
