"""The network that tells chest sounds from rubbing, speech, a room, noise and music."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from sklearn.neural_network import MLPClassifier

from wardbeat_core.arrays import Array
from wardbeat_core.messages.chest import CHEST_RATE_HZ, WINDOW_SAMPLES
from wardbeat_core.models import Card
from wardbeat_dsp.chest.quality import LIFTED, NOISE, RUBBING, SPEECH, TONES, VERDICTS, verdict_probabilities
from wardbeat_dsp.chest.quality_features import FEATURES, FEWEST_FRAMES, describe, heard_power
from wardbeat_training.chest_quality.not_chest import friction, music, noise, recolour, tone, unit
from wardbeat_training.chest_quality.sources import OPEN_AIR_CREDIT, chest_rows, open_air_rows, poor_rows
from wardbeat_training.datasets.manifest import Row, read_manifest
from wardbeat_training.export import export_arrays
from wardbeat_training.job import Job, progress
from wardbeat_training.lung.corpus import CREDITS, PHASES, SPRSOUND, WHEEZE_LABELS, is_held_out, load_clips

EPOCHS = 25
WINDOW_SHARE = 1.0
"""Scales how many windows of each kind are drawn."""
_MOST_REFUSED = 0.006
"""Of the held-out chest windows, with each data set counting the same."""
_HIGHEST_THRESHOLD = 0.1
_LIFTED_HANDICAP = 4
"""In log odds. A room's sounds are so varied that an unknown stethoscope is most often mistaken for one."""


class _Window(NamedTuple):
    kind: str
    verdict: int
    features: Array
    sources: set[str]
    """The chest data sets that can be heard in it."""


class _Windows:
    """Draws windows of every kind from either the fitted subjects or the held-out ones."""

    def __init__(self, job: Job, *, held_out: bool) -> None:
        self.rng = np.random.default_rng([job.seed, held_out])

        def read(rows: Sequence[Row]) -> list[Array]:
            return [row.audio(CHEST_RATE_HZ) for row in rows if is_held_out(row) == held_out]

        chest = chest_rows(job.data_dir, "train")
        if job.manifest:
            chest[SPRSOUND] = [row for row in read_manifest(job.manifest, "train") if row["label"] != "poor_quality"]
        self.chest = {name: audio for name, rows in chest.items() if (audio := read(rows))}
        self.wheezy = {
            name: audio
            for name, rows in chest.items()
            if (audio := read([row for row in rows if any(event.label in WHEEZE_LABELS for event in row.events)]))
        }
        clips = load_clips(job.data_dir / PHASES / "manifest.csv", "train")
        self.phases = [clip.samples for clip in clips if clip.held_out == held_out]
        self._used: set[str] = set()
        self.poor = read(poor_rows(job.data_dir, "train"))
        self.speech, self.room = map(read, open_air_rows(job.data_dir, "train"))

    def cut(self, recordings: Sequence[Array], size: int) -> Array:
        audio = recordings[int(self.rng.integers(len(recordings)))]
        return unit(np.resize(audio[self.rng.integers(max(1, len(audio) - size)) :][:size], size))

    def plain_chest(self, size: int) -> Array:
        return self._from_any(self.chest, size)

    def wheezy_chest(self, size: int) -> Array:
        """A wheeze has a pitch and overtones, as a voice has, and is the last thing that may be refused."""
        sound = self._from_any(self.wheezy or self.chest, size)
        return recolour(sound, self.rng, tilt_db=self.rng.normal(2, 3), low_pass_share=0.2)

    def chest_with_voices(self, size: int) -> Array:
        """People talk on a ward. That spoils a window only when it drowns the chest."""
        return unit(self.varied_chest(size) + self.open_air(self.speech, size) * 10 ** self.rng.uniform(-1.3, 0))

    def _from_any(self, data_sets: dict[str, list[Array]], size: int) -> Array:
        name = list(data_sets)[self.rng.integers(len(data_sets))]
        self._used.add(name)
        return self.cut(data_sets[name], size)

    def single_phase(self, size: int) -> Array:
        """Without the pauses around it, a breath is easily taken for a room's noise."""
        self._used.add(PHASES)
        return unit(self.phases[self.rng.integers(len(self.phases))][:size])

    def poor_chest(self, size: int) -> Array:
        self._used.add(SPRSOUND)
        return self.cut(self.poor, size)

    def varied_chest(self, size: int) -> Array:
        """On another device, with a second source, with hiss or with mains hum: all still readable."""
        rng, sound = self.rng, self.plain_chest(size)
        if rng.random() < 0.3:
            sound = unit(sound + self.plain_chest(size) * 10 ** rng.uniform(-0.7, 0))
        sound = recolour(sound, rng, tilt_db=rng.normal(0.5, 2.5), low_pass_share=0.2)
        if rng.random() < 0.4:
            sound += noise(size, rng) * 10 ** rng.uniform(-2.5, -0.4)
        if rng.random() < 0.1:
            hum = np.sin(2 * np.pi * rng.choice([50, 60]) / CHEST_RATE_HZ * np.arange(size))
            sound += hum * 10 ** rng.uniform(-1.5, 0)
        return sound

    def open_air(self, recordings: Sequence[Array], size: int) -> Array:
        sound = self.cut(recordings, size)
        if self.rng.random() < 0.5:
            sound = recolour(sound, self.rng, tilt_db=self.rng.uniform(-7, 1), low_pass_share=0.4)
        return sound

    def over_chest(self, sound: Array, share: float) -> Array:
        if self.rng.random() < share:
            return unit(sound + self.plain_chest(len(sound)) * 10 ** self.rng.uniform(-1.5, -0.6))
        return sound

    def with_hiss(self, sound: Array) -> Array:
        return unit(sound + noise(len(sound), self.rng) * 10 ** self.rng.uniform(-4.5, -0.7))

    def kinds(self) -> list[tuple[str, str | None, int, Callable[[int], Array]]]:
        """Each kind's name, verdict, number of windows and source."""
        rng = self.rng
        return [
            ("chest", None, 8000, self.plain_chest),
            ("varied chest", None, 5500, self.varied_chest),
            ("wheezy chest", None, 1500, self.wheezy_chest),
            ("chest with voices", None, 2500, self.chest_with_voices),
            ("single phases", None, 1200, self.single_phase),
            ("poor recordings", RUBBING, 1000, self.poor_chest),
            ("friction", RUBBING, 1200, lambda size: self.over_chest(friction(size, rng), 0.7)),
            ("speech", SPEECH, 2500, lambda size: self.over_chest(self.open_air(self.speech, size), 0.3)),
            ("room", LIFTED, 1500, lambda size: self.open_air(self.room, size)),
            ("noise", NOISE, 2000, lambda size: noise(size, rng)),
            ("tones", TONES, 1500, lambda size: self.with_hiss(tone(size, rng))),
            ("music", TONES, 2000, lambda size: self.with_hiss(music(size, rng))),
        ]

    def draw(self, share: float, short_share: float) -> Iterator[_Window]:
        for name, verdict, count, source in progress(self.kinds(), "Quality examples"):
            for _ in range(round(count * share)):
                size = self.rng.integers(1200, WINDOW_SAMPLES) if self.rng.random() < short_share else WINDOW_SAMPLES
                self._used = set()
                if len(power := heard_power(source(int(size)))) >= FEWEST_FRAMES:
                    yield _Window(name, VERDICTS.index(verdict), describe(power), self._used)


def train(job: Job) -> None:
    fitted = list(_Windows(job, held_out=False).draw(WINDOW_SHARE, short_share=0.2))
    held_out = list(_Windows(job, held_out=True).draw(WINDOW_SHARE / 5, short_share=0))
    weights = _fit(fitted, job)
    least = _threshold(weights, held_out)
    refused = {
        kind: _share_refused(weights, least, [window for window in held_out if window.kind == kind])
        for kind in dict.fromkeys(window.kind for window in held_out)
    }
    unheard = {
        name: _refused_if_unheard(name, fitted, held_out, job) for name in progress(_sources(fitted), "Leave out")
    }
    card = Card(
        name="chest-quality",
        purpose="Refuses a window of chest audio that holds rubbing, speech, a room, steady noise, music or a tone.",
        features=FEATURES,
        parameters={"least_chest_probability": least},
        data=[*CREDITS.values(), OPEN_AIR_CREDIT, "Synthesised friction, noise, tones and music, as things to refuse"],
        split="The training splits, by subject. A held-out fifth of their subjects chose the threshold.",
        figures={"validation_share_of_windows_refused": refused, "share_refused_of_a_data_set_left_out": unheard},
        baselines={"always_pass": "refuses none of any kind"},
        limits=[
            "No recording of a lifted stethoscope, or of speech through a chest, was available: room microphones and "
            "filtered copies of them stand in.",
            "All the music and most of the rubbing are synthesised.",
            "An unknown stethoscope is refused more often than a known one: see the figures for a data set left out.",
            "The reason is the likeliest one, and is less certain than the refusal.",
        ],
        command="wardbeat train chest-quality",
    )
    export_arrays(weights, card, job.out_dir)


def _sources(windows: Sequence[_Window]) -> list[str]:
    return sorted({name for window in windows for name in window.sources})


def _refused_if_unheard(source: str, fitted: list[_Window], held_out: list[_Window], job: Job) -> float:
    """What to expect on a new stethoscope: the same training, with no trace of one data set."""
    weights = _fit([window for window in fitted if source not in window.sources], job)
    least = _threshold(weights, [window for window in held_out if source not in window.sources])
    unheard = [window for window in fitted + held_out if window.kind == "chest" and source in window.sources]
    return _share_refused(weights, least, unheard)


def _chest_probabilities(weights: dict[str, Array], windows: Sequence[_Window]) -> Array:
    return np.array([verdict_probabilities(weights, window.features)[0] for window in windows])


def _threshold(weights: dict[str, Array], windows: Sequence[_Window]) -> float:
    probabilities = _chest_probabilities(weights, [window for window in windows if window.kind == "chest"])
    return round(min(_HIGHEST_THRESHOLD, float(np.quantile(probabilities, _MOST_REFUSED))), 4)


def _share_refused(weights: dict[str, Array], least: float, windows: Sequence[_Window]) -> float:
    return round(float(np.mean(_chest_probabilities(weights, windows) < least)), 3)


def _fit(windows: Sequence[_Window], job: Job) -> dict[str, Array]:
    features, classes = np.array([window.features for window in windows]), [window.verdict for window in windows]
    centre, scale = features.mean(axis=0), features.std(axis=0) + 1e-3
    network = MLPClassifier((128, 64), alpha=0.03, batch_size=256, max_iter=job.epochs or EPOCHS, random_state=job.seed)
    with warnings.catch_warnings(action="ignore"):  # It stops at the last epoch by design, and would warn of that.
        network.fit(np.clip((features - centre) / scale, -5, 5), classes)
    weights = {"centre": centre, "scale": scale}
    for layer, matrix, bias in zip(("first", "second", "last"), network.coefs_, network.intercepts_, strict=True):
        weights |= {layer: matrix, f"{layer}_bias": bias}
    weights["last_bias"][VERDICTS.index(LIFTED)] -= _LIFTED_HANDICAP
    return weights
