import contextlib

import mir_eval
import pytest
from analysis.songs import song
from hypothesis import given, settings
from hypothesis import strategies as st

from chordnet.errors import InputError
from chordnet.io.sheets import MAX_BYTES, read_sheet
from chordnet.report.chart import format_chart, format_chordpro
from chordnet.theory import parse_chord
from chordnet.theory.segments import merge_repeats

# Each sheet, and its lines as they are played.
SHEETS = {
    "C      G/B\nA long way home\nAm   F\nAm I the one\nA\nA man\nLa la la\nAh\nGo\na": (
        "C G/B, Am F, A"
    ),
    "{title: A}\n# C G\n[C]One [G7]two\n{sot}\nE A\n{eot}\n[Am]\n[*Coda] [F9]three": "C G7, Am, F9",
    "{soc}\n[C]a [G]b\n{eoc}\n[F]c\n{chorus}\n[D]d": "C G, F, C G, D",
    "| C . | G/B | % |\n||: Am / / / | F//// :||\n|C---G---|": "C G/B, Am F, Am F, C G",
    "C:maj(9) G:7(b9,#11)/3 N\nA:min7/b7 X": "C:maj(9) G:7(b9,#11)/3 N, A:min7/b7",
    "Intro: C - G x2\n[Verse 1]\nAm (F)\n[Chorus] (x2)\nD  E*\n\nRepeat chorus\nG\n[Verse 2]": (
        "C G, C G, Am F, D E, D E, D E, G, Am F"
    ),
    "CHORUS\nC G\nSolo on my own\nF\nBridge:\nD (let ring)\n(Chorus)": "C G, F, D, C G, F",
    "Key: G\nCapo 2\nTuning: E A D G B E\nE A D G B e\nG 320003\nChords used: G C\n  D\n"
    "e|--0--2h3--|\nB|-3---|\nA-----5--\nA great song, by A. B. Someone": "D",
    "[tab][ch]Bb[/ch]  [ch]F♯m7♭5[/ch]\nwords[/tab]\nN.C.  C-7, Eb-Ab": "Bb F#m7b5, N Cm7 Eb Ab",
    "Do   Sol7  Lam\nla la la\nFa  Do": "C G7 Am, F C",
    "a  C  G\nwords\nd a\nH7 B": "Am C G, Dm Am, B7 Bb",
    "am f c g\nwords": "Am F C G",
    "a\nC major\n\n[A] 0:00 x2\n| C . | G? . | x2\n\n[A2] 0:12\n| A . | (A major)\n\n[A] 0:20": (
        "C G, C G, C G, C G, A, C G, C G"
    ),
}
SYMBOLS = ["C", "A", "Am", "G/B", "F#m7b5", "Bb9", "Dsus4", "E:min7/b3", "Ebmaj7"]
WORDS = ["A", "Am", "a", "am", "La", "Do", "Ah", "Go", "Be", "I", "day"]
PIECES = [*"[]{}()|:.-x2/#* \n\t\0", *SYMBOLS, *WORDS, "chorus", "repeat ", "x99", "{soc}", "0:12"]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("sheets") / "sheet.txt"

    def read(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sheet(path)

    return read


def chords_of(sheet):
    return [list(line.chords) for line in sheet.lines]


@pytest.mark.parametrize("text", SHEETS, ids=range(len(SHEETS)))
def test_a_sheet_gives_its_lines_in_playing_order(read, text):
    expected = [list(map(parse_chord, line.split())) for line in SHEETS[text].split(", ")]
    assert chords_of(read(text)) == expected
    assert chords_of(read(text.replace("\n", " \r\n").encode("utf-16"))) == expected


@pytest.mark.parametrize(
    "text", ["    C      G\nOh, what a day it is", "Oh, [C]what a d[G]ay it is"]
)
def test_words_go_with_the_chord_above_them(read, text):
    assert read(text).lines[0].words == ("Oh, what a", "day it is")


def test_a_verse_of_only_words_takes_the_chords_of_the_first(read):
    sheet = read(
        "Capo: 3rd fret\nVerse 1:\nC   G\none two\nnine\n\nchatter\nVerse 2:\nsix ten\nfive"
    )
    assert [line.words for line in sheet.lines] == [("one", "two nine"), ("six", "ten five")]
    assert sheet.capo == 3


@pytest.mark.parametrize("write", [format_chart, format_chordpro])
def test_our_own_sheets_are_read_back(read, write):
    piece = song("A E/G# F#m7 D " * 4 + "Bm C#m7b5 B9 E " * 2 + "A E/G# F#m7 D " * 4, beats=0.5)
    chords = [chord for line in read(write(piece, "Am I blue")).lines for chord in line.chords]
    assert chords == [parse_chord(chord.label) for chord in merge_repeats(piece.chords)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A day in the life\nLa la la", "no line of chords"),
        ("C G\n" * (MAX_BYTES // 4 + 1), "over the limit"),
        ("C\n" * 50_001, "50,000 lines"),
        ("[Verse] x99\n" + "C G x99\n" * 9, "100,000 chords"),
        (" ".join(f"{a}{b}/{c}" for a in "CDEFGAB" for b in "m245679" for c in "CDEFGAB"), "300"),
    ],
    ids=range(5),
)
def test_what_is_no_sheet_of_one_song_is_refused(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@settings(max_examples=60)
@given(
    st.lists(st.lists(st.sampled_from(SYMBOLS), min_size=1, max_size=5, unique=True), min_size=1),
    st.lists(st.sampled_from(WORDS), max_size=4),
    st.sampled_from(["{}", "[{}]", "| {} ."]),
)
def test_chords_come_back_whatever_lyrics_lie_between(read, lines, words, style):
    lyrics = " ".join([*words, "tonight"])
    text = "".join(f"{' '.join(map(style.format, line))}\n{lyrics}\n" for line in lines)
    assert chords_of(read(text)) == [list(map(parse_chord, line)) for line in lines]


@settings(max_examples=300)
@given(st.binary() | st.lists(st.sampled_from(PIECES), max_size=60).map("".join))
def test_any_bytes_give_a_sheet_or_an_input_error(read, content):
    with contextlib.suppress(InputError):
        for line in read(content).lines:
            assert len(line.chords) == len(line.words) > 0
            mir_eval.chord.encode_many([chord.label() for chord in line.chords])
