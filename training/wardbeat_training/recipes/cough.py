"""The frame network that finds and marks each cough: the default detector."""

from collections.abc import Sequence

import numpy as np

from wardbeat_core.messages.room import ROOM_RATE_HZ
from wardbeat_core.models import Card, OnnxModel, open_session
from wardbeat_cough.features import BANDS, FEATURES, relative_levels
from wardbeat_cough.network import find_candidates
from wardbeat_dsp.room.front_end import RoomFrontEnd
from wardbeat_training.cough.clips import (
    FOLDS,
    LIMITS,
    SPLIT,
    credit_lines,
    has_cough,
    load_clips,
    may_train_on,
    split_rows,
)
from wardbeat_training.cough.examples import Examples
from wardbeat_training.cough.measures import Heard, figures, loud_bursts, marks_by
from wardbeat_training.cough.network import fit_network
from wardbeat_training.datasets.manifest import Row
from wardbeat_training.export import EXAMPLES, export_torch, write_card
from wardbeat_training.job import Job, progress

EPOCHS = 56
_EXAMPLE_FRAMES = 128
FALSE_PER_HOUR = 22
"""What the threshold allows on validation data: few, since the estimate for other rooms is a rough one."""


def train(job: Job) -> None:
    fit, held = split_rows(job.manifest_of("cough-events"))
    clips = load_clips(fit)
    network = fit_network(clips, epochs=job.epochs or EPOCHS, seed=job.seed)
    card = Card(
        name="cough",
        purpose="Finds each cough in a piece of room audio, with its start and end.",
        features=FEATURES,
        data=credit_lines(fit),
        split=SPLIT,
        limits=[*LIMITS, "Coughs in recordings without marks were model-labelled during training."],
        command=f"wardbeat train cough --seed {job.seed} --epochs {job.epochs or EPOCHS}",
    )
    draw = Examples(clips, job.seed).draw
    examples = [relative_levels(draw(_EXAMPLE_FRAMES).mel) for _ in range(EXAMPLES)]
    shapes = {"levels": (1, 64, BANDS)}
    export_torch(network, card, job.out_dir, shapes=shapes, dynamic_axes={"levels": [1]}, examples=examples)
    calibrate(OnnxModel(card, open_session(str(job.out_dir / "cough.onnx"), "cough")), held)
    write_card(card, job.out_dir)


def calibrate(model: OnnxModel, held: Sequence[Row]) -> None:
    """Puts the threshold in the card, with what it gives on the held-out rows."""
    front_end = RoomFrontEnd("none")
    heard, bursts = zip(*(_listen(model, front_end, row) for row in progress(held, "Validating")), strict=True)
    threshold = next((limit / 100 for limit in range(40, 90) if _false_rate(heard, limit / 100) <= FALSE_PER_HOUR), 0.9)
    model.card.parameters = {"threshold": threshold}
    for name, licensed in (("validation", True), ("validation_no_derivatives", False)):
        model.card.figures[name] = figures([one.above(threshold) for one in heard if may_train_on(one.row) == licensed])
    model.card.baselines = {"every_loud_burst": figures([one for one in bursts if may_train_on(one.row)])}


def _false_rate(heard: Sequence[Heard], threshold: float) -> float:
    """As if over the whole training split, of whose licensed rows only one in FOLDS is held out."""
    others = [item for item in heard if not has_cough(item.row)]
    weights = np.array([FOLDS if may_train_on(item.row) else 1 for item in others])
    counts, seconds = np.array([(len(item.above(threshold).marks), item.duration_s) for item in others]).T
    return float(3600 * (weights @ counts) / (weights @ seconds))


def _listen(model: OnnxModel, front_end: RoomFrontEnd, row: Row) -> tuple[Heard, Heard]:
    """The network's candidates, and those of the baseline."""
    samples = row.audio(ROOM_RATE_HZ)
    candidates = marks_by(lambda mel: find_candidates(model, mel), front_end, samples)
    duration_s = len(samples) / ROOM_RATE_HZ
    return Heard(row, duration_s, candidates), Heard(row, duration_s, loud_bursts(samples))
