"""Each recipe runs on a manifest of its own, and the service accepts what it writes."""

import pytest

from tests.support.data_sets import write_table
from wardbeat_dsp.ecg.front_end import EcgFrontEnd
from wardbeat_monitor.motion.classifier import MotionClassifier
from wardbeat_training.datasets.manifest import read_manifest
from wardbeat_training.job import Job
from wardbeat_training.recipes import activity, ecg_beats, ecg_waves


@pytest.mark.parametrize(
    ("recipe", "data_set", "files", "load"),
    [
        (ecg_beats, "ecg-mitdb", 2, lambda: EcgFrontEnd().beat_network.model),
        (ecg_waves, "ecg-waves", 4, lambda: EcgFrontEnd().wave_network),
        (activity, "wearable-activity", 9, lambda: MotionClassifier().model),
    ],
)
def test_the_service_loads_a_newly_trained_model(recipe, data_set, files, load, data_dir, tmp_path, monkeypatch):
    rows = read_manifest(data_dir / data_set / "manifest.csv", "train")[:files]
    write_table(tmp_path / "own.csv", [row.fields | {"file": row.path} for row in rows])
    recipe.train(Job(tmp_path, tmp_path / "models", epochs=1, manifest=tmp_path / "own.csv"))
    monkeypatch.setenv("WARDBEAT_MODELS", str(tmp_path / "models"))
    assert load().card.data == ["own.csv"]
