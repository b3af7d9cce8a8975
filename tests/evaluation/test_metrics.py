import mir_eval
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from chordnet.evaluation.confidence import expected_calibration_error
from chordnet.evaluation.metrics import chord_scores, key_scores, pool, segmentation_scores
from chordnet.theory import VOCABULARIES, Segment

LABELS = st.sampled_from(["C:maj", "C:7", "C:maj/3", "A:min", "A:min7", "G:sus4", "N"])
SONGS = st.lists(st.tuples(st.integers(1, 5), LABELS), min_size=1, max_size=6)


def segments(rows):
    ends = np.cumsum([seconds for seconds, _ in rows], dtype=float)
    return [Segment(end - span, end, label) for end, (span, label) in zip(ends, rows, strict=True)]


@settings(max_examples=40)
@given(SONGS, SONGS)
@pytest.mark.filterwarnings("ignore:No reference chords")
def test_every_figure_is_mir_evals(reference, estimate):
    # mir_eval fails on an estimate that has a boundary exactly where the reference ends.
    reference, estimate = segments([(0.5, "N"), *reference]), segments(estimate)
    arrays = [
        part
        for song in (reference, estimate)
        for part in (np.array([(s.start, s.end) for s in song]), [s.label for s in song])
    ]
    ours = chord_scores(reference, estimate) | segmentation_scores(reference, estimate)
    assert {n: t.share for n, t in ours.items()} == pytest.approx(mir_eval.chord.evaluate(*arrays))


def test_songs_pool_over_scored_time_and_gaps_are_not_scored():
    right = chord_scores([Segment(0, 1, "C"), Segment(50, 60, "X")], [Segment(0, 60, "C")])
    wrong = chord_scores([Segment(0, 3, "C")], [Segment(0, 3, "G")])
    assert pool([right, wrong])["majmin"].share == 0.25


def test_keys_are_scored_by_the_longest_and_by_time():
    reference = [Segment(0, 6, "C major"), Segment(6, 10, "C minor")]
    scores = {n: t.share for n, t in key_scores(reference, [Segment(0, 10, "C minor")]).items()}
    assert scores == {"tonic": 1, "key": 0, "key_weighted": 0.2, "local_key": 0.4}


def test_calibration_error_is_the_gap_in_each_bin_weighted_by_time():
    reference = [Segment(0, 3, "C:7"), Segment(3, 10, "G"), Segment(10, 20, "X")]
    estimate = [Segment(0, 4, "C", 0.95), Segment(4, 20, "G", 0.5)]
    error = expected_calibration_error([(reference, estimate)], VOCABULARIES["majmin"])
    assert error == pytest.approx(0.4 * (0.95 - 0.75) + 0.6 * (1 - 0.5))
