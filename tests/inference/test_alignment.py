import json
import warnings

import numpy as np
import pytest
import soundfile
from sounds import RATE, play

import chordnet
from chordnet.cli import main
from chordnet.errors import InputWarning
from chordnet.inference.sheet_paths import Costs, graph
from chordnet.io.sheets import ChordSheet, SheetLine
from chordnet.report import FORMATS
from chordnet.theory import Chord, parse_chord

VERSE, CHORUS = ["D", "A/C#", "Bm", "G"], ["Em", "A9", "F#m", "D"]
SHEET = "C   G/B Am  F\none two six ten\n\nDm  G9  Em  C\nred tan sky <b>\n"


@pytest.fixture
def aligned(tmp_path):
    def aligned(played, text):
        (tmp_path / "sheet.txt").write_text(text)
        with warnings.catch_warnings():
            warnings.simplefilter("error", InputWarning)
            return chordnet.align(play(played), tmp_path / "sheet.txt", RATE)

    return aligned


def assert_plays(result, played):
    assert [parse_chord(c.label) for c in result.chords] == list(map(parse_chord, played))
    starts, ends = [c.start for c in result.chords], [c.end for c in result.chords]
    assert starts == pytest.approx(2 * np.arange(len(played)), abs=0.4)
    assert [0, *ends] == [*starts, result.duration]


def test_a_sheet_in_another_key_keeps_its_chords_and_words_through_a_repeat(aligned):
    result = aligned(VERSE * 2 + CHORUS, SHEET)
    assert_plays(result, VERSE * 2 + CHORUS)
    assert (result.transposition, result.key) == (2, "D major")
    assert result.fit > 0.8 and min(chord.confidence for chord in result.chords) > 0.6
    assert " ".join(w.label for w in result.lyrics) == "one two six ten " * 2 + "red tan sky <b>"
    assert [w.start for w in result.lyrics] == [chord.start for chord in result.chords]


def test_an_intro_that_the_sheet_lacks_and_a_wrong_chord_are_heard(aligned):
    played = ["N", "F", "Bb", *VERSE, *CHORUS]
    result = aligned(played, SHEET.replace("Am", "Eb"))
    assert_plays(result, played)
    assert result.lyrics[0].start == pytest.approx(6, abs=0.4)
    assert " ".join(words.label for words in result.lyrics[:4]) == "one two six ten"


def test_verses_with_the_same_chords_keep_their_own_words(aligned):
    result = aligned(VERSE * 2, "Capo 7\n[G]a [D/F#]b [Em]c [C]d\n[G]e [D/F#]f [Em]g [C]h")
    assert "".join(words.label for words in result.lyrics) == "abcdefgh"
    assert result.transposition == 7


def test_the_sheet_of_another_song_or_of_silence_gets_a_warning(aligned):
    with pytest.raises(InputWarning, match="another song"):
        aligned(VERSE * 2 + CHORUS, "Cm Ab Db G7\nCm Bb7 Eb F#\nFm B Cm G7")
    with pytest.raises(InputWarning, match="no chords were heard"):
        aligned(["N"], SHEET)


def test_a_long_sheet_is_folded_and_still_aligned(aligned):
    assert_plays(aligned(VERSE + CHORUS, SHEET * 500), VERSE + CHORUS)
    roots = np.random.default_rng(0).integers(12, size=(2000, 5)).tolist()
    lines = tuple(SheetLine(tuple(map(Chord, row)), ("",) * 5) for row in roots)
    assert graph(ChordSheet(lines), 3000, Costs()).moves.shape == (12, 12)


@pytest.fixture
def command(tmp_path):
    soundfile.write(tmp_path / "song.wav", play(VERSE + CHORUS, 1.0), RATE)
    (tmp_path / "song.txt").write_text(SHEET)
    return ["align", str(tmp_path / "song.wav"), str(tmp_path / "song.txt")]


def test_the_command_reports_the_transposition_and_the_fit(command, capsys):
    assert main([*command, "--format", "json"]) == 0
    out, err = capsys.readouterr()
    assert "Transposition: +2" in err and f"Fit: {json.loads(out)['fit']:.2f}" in err
    assert json.loads(out)["lyrics"][-1]["text"] == "<b>"
    assert main([*command[:2], command[1]]) == 1
    assert "song.wav" in capsys.readouterr().err


@pytest.mark.slow
def test_every_format_is_written_and_no_file_of_the_user_is_lost(command, tmp_path):
    (tmp_path / "song.lab").write_text("mine")
    for name, output in FORMATS.items():
        assert main([*command, "-o", str(tmp_path), "--format", name]) == 0
        stem = {"lab": "song.chordnet", "chart": "song.wav"}.get(name, "song")
        assert (tmp_path / f"{stem}{output.suffix}").stat().st_size
    assert [(tmp_path / name).read_text() for name in ("song.lab", "song.txt")] == ["mine", SHEET]
    assert "A:7(9)" in (tmp_path / "song.chordnet.lab").read_text()
