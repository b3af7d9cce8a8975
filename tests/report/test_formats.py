import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pretty_midi
import pytest
from analysis.songs import song, write
from inference.tones import write_song
from matplotlib.image import imread

from chordnet import Transcriber, Transcription
from chordnet.report import FORMATS, Subject
from chordnet.report.names import chord_name
from chordnet.report.page.guitar import MUTED, STRINGS, fingering
from chordnet.report.picture import draw
from chordnet.theory import VOCABULARIES, Segment, parse_chord, parse_key


def render(name, piece):
    return FORMATS[name].render(Subject(Path("tune.wav"), piece))


@pytest.mark.parametrize(
    ("label", "key", "name"),
    [
        ("Gb:min7", "A major", "F♯m7"),
        ("C:maj/3", "C major", "C/E"),
        ("E:7/3", "C major", "E7/G♯"),
        ("A#:maj7", "F major", "B♭maj7"),
        ("F:min/b3", "C major", "Fm/A♭"),
        ("B:hdim7", "A minor", "Bm7♭5"),
        ("G:sus4(b7)", "C major", "G7sus4"),
        ("E:7(#9)", "E major", "E7(♯9)"),
        ("N", "C major", "N.C."),
    ],
)
def test_names_read_as_musicians_write_them(label, key, name):
    assert str(chord_name(parse_chord(label), parse_key(key))) == name


@pytest.mark.parametrize(
    "entry",
    [
        *("C x32010", "Em 022000", "Am x02210", "F 133211", "Bm x24432", "Bb x13331"),
        *("F#m7 242222", "A7 x02020", "C/E 032010", "G/B x20003", "D/F# 2x0232", "F/A x03211"),
    ],
)
def test_fingerings_are_those_of_the_chord_books(entry):
    name, frets = entry.split()
    assert "".join(map(str, fingering(parse_chord(name)).frets)).replace("-1", "x") == frets


def test_every_fingering_sounds_its_chord_within_one_hand():
    for plain in VOCABULARIES["full"].chords[:-1]:
        for chord in map(plain.over, plain.pitch_classes):
            frets = fingering(chord).frets
            pitches = [s + fret for s, fret in zip(STRINGS, frets, strict=True) if fret != MUTED]
            sounded, stopped = {pitch % 12 for pitch in pitches}, [f for f in frets if f > 0] or [0]
            assert sounded | {(chord.root + 7) % 12} >= chord.pitch_classes >= sounded, chord
            assert min(pitches) % 12 == chord.bass_pitch_class, chord
            assert max(stopped) - min(stopped) <= 3, chord


def test_the_chart_has_bars_beats_doubts_and_changes_of_key():
    piece = song("F Dm*0.5 C/E*0.5 Bb*2 G", key="F major", beats=0.5)
    chords = [replace(c, confidence=0.2 if c.label == "D:min" else 0.9) for c in piece.chords]
    keys = [Segment(0, 8, "F major"), Segment(8, 10, "G major")]
    assert render("chart", replace(piece, chords=chords, keys=keys)).splitlines() == [
        "tune",
        "F major, 120 bpm, 4/4",
        "",
        "[A] 0:00",
        "| F . . .     | Dm? . C/E . | B♭ . . .    | B♭ . . .    |",
        "| G . . .     |  (G major)",
        "",
        "? marks a doubtful chord.",
    ]


def test_midi_holds_each_chords_notes_at_its_time():
    piece = song("C/E N C7 Am", seconds=1.3, key="Eb minor", beats=0.65)
    midi = pretty_midi.PrettyMIDI(io.BytesIO(render("midi", piece)))

    def sounding(time):
        return sorted(n.pitch for n in midi.instruments[0].notes if n.start <= time < n.end)

    assert [{pitch % 12 for pitch in sounding(t)} for t in (1.29, 1.31, 2.61, 5.19)] == [
        *({0, 4, 7}, set(), {0, 4, 7, 10}, {9, 0, 4})
    ]
    assert sounding(0)[0] % 12 == 4
    assert (
        pretty_midi.key_number_to_key_name(midi.key_signature_changes[0].key_number) == "Eb minor"
    )


def test_the_picture_shows_the_evidence_and_the_reference(tmp_path):
    transcriber, source = Transcriber(), write_song(tmp_path / "$x^$ 歌.wav", seconds=1)
    (prediction,) = transcriber.label([transcriber.extract(source)])
    axes = {a.get_ylabel(): a for a in draw(prediction, song("Ebm7 Db").chords).axes}
    assert list(axes) == ["bass and treble chroma", "posteriors", "chords", "reference", "keys"]
    assert len(axes["reference"].texts) == 2
    subject = Subject(
        source, prediction.transcription, prediction, write(tmp_path / "a.lab", "C G")
    )
    assert np.std(imread(io.BytesIO(FORMATS["png"].render(subject)))) > 0.1


@pytest.mark.parametrize(
    ("name", "start"),
    [("html", "<!doctype"), ("chart", "tune"), ("midi", b"MThd"), ("png", b"\x89PNG")],
)
@pytest.mark.parametrize(
    "piece", [song("N"), song("E*0.0001", key="E major")], ids=["none", "tiny"]
)
def test_every_format_copes_with_next_to_nothing(name, start, piece):
    assert render(name, piece).startswith(start)


@pytest.mark.parametrize("name", [name for name in FORMATS if name != "png"])
def test_every_format_takes_the_extended_chords(name):
    labels = [f"F:{quality}" for quality in VOCABULARIES["extended"].qualities[-7:]]
    chords = [Segment(2 * i, 2 * i + 2, label, 0.9) for i, label in enumerate([*labels, "F:maj/2"])]
    piece = Transcription(16.0, chords, [Segment(0, 16, "C major", 0.9)], "C major")
    plain = replace(piece, chords=[replace(c, label=c.label.replace("(9)", "")) for c in chords])
    assert render(name, piece) != render(name, plain)
