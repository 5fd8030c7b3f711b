from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wardbeat_classifier.lung.events import EXHALE, INHALE, LONGEST_STEPS, QUIET, join_runs, likeliest_phases, runs


def in_blocks(scores, cuts):
    found, unfinished = [], None
    for start, end in pairwise([0, *cuts, len(scores)]):
        block = runs(scores[start:end] > 0.5, scores[start:end], first_step=start)
        finished, unfinished = join_runs(unfinished, block, end_step=end, last=end == len(scores))
        found += finished
    return found


@given(st.lists(st.sampled_from([0.1, 0.6, 0.9]), min_size=30, max_size=30), st.sets(st.integers(1, 29)))
def test_a_run_across_blocks_is_reported_once(scores, cuts):
    scores = np.array(scores)
    assert in_blocks(scores, sorted(cuts)) == runs(scores > 0.5, scores)


def test_an_endless_sound_is_reported_in_parts():
    found = in_blocks(np.ones(3 * LONGEST_STEPS), range(80, 3 * LONGEST_STEPS, 80))
    assert [run.end - run.start for run in found] == [LONGEST_STEPS] * 3


def test_one_doubtful_step_does_not_split_a_phase():
    wanted = np.repeat([QUIET, INHALE, EXHALE], 6)
    logits = np.array([np.where(wanted == QUIET, -2, 2), np.where(wanted == INHALE, 3, -3)], np.float32)
    logits[1, 8] = -1.2
    path, scores = likeliest_phases(logits)
    assert path.tolist() == wanted.tolist()
    assert scores[[0, 7, 8]] == pytest.approx([0.88, 0.84, 0.2], abs=0.01)
