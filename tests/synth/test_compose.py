import numpy as np
import pytest

from chordnet.symbolic.voicing import guitar_shape
from chordnet.synth.compose import compose
from chordnet.synth.specs import Options, composing_jobs
from chordnet.synth.styles import STYLES
from chordnet.theory import KEYS, VOCABULARIES, parse_chord


@pytest.fixture(scope="module")
def pieces():
    jobs = composing_jobs(52, Options()) + composing_jobs(100, Options(), ["take"])
    return [
        (job.style, compose(job.style, np.random.default_rng(index), job.key))
        for index, job in enumerate(jobs)
    ]


def test_labels_cover_each_piece_without_gaps(pieces):
    for _, piece in pieces:
        for segments in filter(None, (piece.chords, piece.keys)):
            assert [s.start for s in segments] == [0, *(s.end for s in segments[:-1])]
            assert segments[-1].end == piece.duration


def test_every_tone_of_a_label_is_played_and_nothing_pitched_under_no_chord(pieces):
    complete = total = 0
    for _, piece in pieces:
        notes = [note for track in piece.tracks if track.pitched for note in track.notes]
        starts, pitches = np.array([(note.start, note.pitch) for note in notes]).reshape(-1, 2).T
        for segment in piece.chords:
            played = set(pitches[(starts >= segment.start) & (starts < segment.end)] % 12)
            assert bool(played) == (segment.label != "N")
            complete += segment.duration * (parse_chord(segment.label).pitch_classes <= played)
            total += segment.duration
    # A broken chord may be cut short by the next.
    assert complete / total > 0.98


def test_the_corpus_has_what_real_sets_lack(pieces):
    chords = {parse_chord(s.label) for _, piece in pieces for s in piece.chords}
    assert {chord.quality for chord in chords} == {*VOCABULARIES["full"].qualities, "N"}
    assert {"3", "b3", "5", "b7"} <= {chord.bass for chord in chords}
    tonal = [piece for style, piece in pieces if style in STYLES]
    assert {piece.keys[0].label for piece in tonal} == set(map(str, KEYS))
    assert any(len(piece.keys) > 1 for piece in tonal)
    metres = {(piece.beats.index(piece.downbeats[1]), piece.compound) for piece in tonal}
    assert {(4, False), (3, False), (2, True)} <= metres


@pytest.mark.parametrize(
    ("label", "shape"),
    [("E", (40, 47, 52, 56, 59, 64)), ("Am", (45, 52, 57, 60, 64)), ("D", (50, 57, 62, 66))],
)
def test_open_guitar_chords_are_those_of_the_chord_book(label, shape):
    assert guitar_shape(parse_chord(label), 0) == shape
