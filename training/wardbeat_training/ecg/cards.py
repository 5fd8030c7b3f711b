"""Adds to an ECG network's card the figures that it reaches in the stage."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from wardbeat_dsp.ecg.beats import BeatNetwork
from wardbeat_dsp.ecg.features import load_network
from wardbeat_dsp.stage import EcgStage
from wardbeat_training.datasets.manifest import read_manifest
from wardbeat_training.export import write_card


def add_figures(name: str, out_dir: Path, manifest: Path, score: Callable[[EcgStage, Path], dict[str, Any]]) -> None:
    """Measures the network that was exported to `out_dir`, if the manifest has a test split."""
    if not read_manifest(manifest, "test"):
        return
    stage, network = EcgStage(), load_network(name, out_dir)
    if name == "ecg-beats":
        stage.ecg.beat_network = BeatNetwork(network)
    else:
        stage.ecg.wave_network = network
    network.card.figures = score(stage, manifest)
    network.card.baselines = network.card.figures.pop("baselines")
    write_card(network.card, out_dir)
