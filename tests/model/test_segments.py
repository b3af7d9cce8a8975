import pytest
import torch

from chordnet.model.segments import Segments, confidences, means, merge, snap


def seconds(*rows):
    return torch.tensor(rows, dtype=torch.float64)


def test_empty_segments_go_and_equal_neighbours_join_in_each_item():
    labels = torch.tensor([[3, 5, 3, 7], [2, 2, -1, -1]])
    merged = merge(labels, seconds([0, 1, 1, 2.00004, 4], [0, 1, 1.5, 1.5, 1.5]))
    assert merged.labels.tolist() == [[3, 7, -1, -1], [2, -1, -1, -1]]
    assert merged.times.tolist() == [[0, 2, 4, 4, 4], [0, 1.5, 1.5, 1.5, 1.5]]


def test_a_change_that_snaps_to_the_end_leaves_no_sliver():
    times = snap(seconds([0, 0.9, 2.9, 3.000049]), seconds([1.0, 2.0]))
    merged = merge(torch.tensor([[1, 2, 3]]), times)
    assert (merged.labels.tolist(), merged.times[0, 1]) == ([[1, 2, -1]], 1)


def test_a_segment_averages_the_frames_whose_centres_it_holds_or_else_takes_the_next():
    segments = Segments(torch.tensor([[0, 1, 0, -1]]), seconds([0, 2.1, 2.2, 3, 3]))
    chances = torch.tensor([[[0.9, 0.1], [0.7, 0.3], [0.4, 0.6], [9, 9]]])
    boundaries = seconds([0, 1, 2, 3, 3])
    assert means(chances, segments, boundaries)[0, :3, 0].tolist() == pytest.approx([0.8, 0.4, 0.4])
    assert confidences(chances, segments, boundaries)[0, :3].tolist() == pytest.approx(
        [0.8, 0.6, 0.4]
    )
