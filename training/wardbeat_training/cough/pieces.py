"""What the recipes of the three published voters share: augmented 2 s pieces in, a card with a threshold out."""

from collections.abc import Callable

import numpy as np

from wardbeat_core.arrays import Array
from wardbeat_core.messages.room import ROOM_RATE_HZ
from wardbeat_core.models import Card
from wardbeat_core.spectral import to_float
from wardbeat_cough.features import PIECE_FRAMES, VOTER_FEATURES, mel_power, piece_image
from wardbeat_dsp.room.front_end import RoomFrontEnd
from wardbeat_training.cough.clips import LIMITS, SPLIT, credit_lines, has_cough, load_clips, split_rows
from wardbeat_training.cough.examples import Examples
from wardbeat_training.cough.measures import confusion_figures, recording_score, segments
from wardbeat_training.job import Job, progress
from wardbeat_training.scoring import with_interval


class VoterData:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._fit, self._held = split_rows(job.manifest_of("cough-events"))
        self._examples = Examples(load_clips(self._fit), job.seed)

    def draw(self, count: int) -> tuple[Array, Array]:
        """Piece images, and whether each holds a cough. Any loud part of an unmarked cough recording counts as one."""
        lengths = self._examples.rng.choice([56, 80, 2 * PIECE_FRAMES, 2 * PIECE_FRAMES], count)
        examples = [self._examples.draw(int(frames)) for frames in lengths]
        labels = [example.targets[0].sum() >= 3 or not example.known.all() for example in examples]
        return np.stack([piece_image(example.mel) for example in examples]), np.array(labels)

    def card(self, name: str, score: Callable[[Array], Array]) -> Card:
        """`score` takes a batch of images. The threshold is the one with the best F1 on the held-out recordings."""
        front_end = RoomFrontEnd("none")
        images: list[Array] = []
        ends = []
        for row in progress(self._held, "Validating"):
            pieces = segments(front_end, row.audio(ROOM_RATE_HZ))
            own = [piece.samples[piece.lead : len(piece.samples) - piece.tail] for piece in pieces]
            images += [piece_image(mel_power(to_float(samples))) for samples in own if len(samples)]
            ends.append(len(images))
        scores = np.array([recording_score(part.tolist()) for part in np.split(score(np.stack(images)), ends[:-1])])
        labels = np.array([has_cough(row) for row in self._held])
        threshold = max(np.arange(5, 96) / 100, key=lambda limit: confusion_figures(labels, scores >= limit)["f1"])
        calls = scores >= threshold
        interval = with_interval(
            lambda picks: confusion_figures(labels[picks], calls[picks])["f1"],
            list(range(len(labels))),
            [row.subject for row in self._held],
        )
        return Card(
            name=name,
            purpose="One of the three published voters: does this 2 s piece of room audio hold a cough?",
            features=VOTER_FEATURES,
            parameters={"threshold": float(threshold)},
            data=credit_lines(self._fit),
            split=SPLIT,
            figures={"validation_per_recording": confusion_figures(labels, calls) | {"f1": interval}},
            baselines={"always_cough": confusion_figures(labels, np.ones_like(labels))},
            limits=LIMITS,
            command=f"wardbeat train {name} --seed {self._job.seed}",
        )
