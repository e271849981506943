"""Events in their forms, and their places in the whole recording."""

import mne
import numpy as np
import pytest

import oscss
from oscss.data.experiment.events import read_events
from oscss.data.inputs import read_input

FS = 100.0
Y = oscss.Model([oscss.Oscillator(8.0, 0.95, 0.3)], 0.3, fs=FS).simulate(12_000, rng=0)


def test_epochs_that_overlap_share_one_clock_and_others_lie_far_apart():
    dataset = read_input(oscss.Epochs(Y[a : a + 400] for a in (150, 0, 5000, 300)), FS)
    clock = read_events([1.0], dataset, "times").clock(dataset)
    assert clock[[0, 1, 3]] - clock[1] == pytest.approx([1.5, 0, 3])
    assert abs(clock[2] - clock[1]) > len(Y) / FS


def test_an_event_in_several_overlapping_epochs_is_no_new_evidence():
    starts, rng = np.arange(0, 111), np.random.default_rng(0)
    found = oscss.find_rhythms(oscss.Epochs(Y[100 * a : 100 * (a + 10)] for a in starts), FS)
    p_values = [
        found.at([t[(t > a) & (t < a + 10)] - a for a in starts]).p_value[0]
        for t in rng.uniform(1, 119, (20, 40))
    ]
    assert np.mean(np.less(p_values, 0.05)) <= 0.15


def test_marks_of_bad_spans_and_joins_are_no_events():
    marks = ["BAD_cough", "Comment/bad", "EDGE boundary", "boundary", "New Segment/"]
    notes = mne.Annotations(np.arange(7), 0, [*marks, "edge of the maze", "go"])
    assert read_events(notes, read_input(Y, FS), "times").times.tolist() == [5, 6]
