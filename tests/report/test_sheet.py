import io
from dataclasses import replace

import pretty_midi
import pytest
from analysis.songs import BRIDGE, CHORUS, VERSE, song

from chordnet.analysis import find_sections
from chordnet.analysis.bars import find_bars
from chordnet.analysis.sections import Phrasing
from chordnet.report.chart import format_chart, format_chordpro
from chordnet.report.midi import format_midi
from chordnet.report.sheet import lay_out


def barred(symbols, first=0, metre=4, sure=None):
    """At 120 bpm, with bar lines from beat `first`. `sure` gives some labels a confidence."""
    piece = song(symbols, seconds=metre / 2, key="C major", beats=0.5)
    chords = [replace(c, confidence=(sure or {}).get(c.label, 0.95)) for c in piece.chords]
    return replace(piece, chords=chords, downbeats=piece.beats[first::metre], metre=metre)


@pytest.fixture
def form(monkeypatch):
    """Fixes the sections, as letters of so many bars each."""

    def fix(letters, bars):
        spans = [(name, range(i * bars, (i + 1) * bars)) for i, name in enumerate(letters)]
        monkeypatch.setattr(Phrasing, "sections", lambda *_: spans)

    return fix


def body(piece):
    lines = format_chart(piece, "tune").replace(" .", "").splitlines()[2:]
    return [" ".join(line.split()) for line in lines if line]


def test_tracked_bar_lines_hold_even_where_the_chords_change_elsewhere():
    bars = find_bars(barred(VERSE, first=1))
    assert bars.beats[bars.lines].tolist() == [0, *(0.5 + 2 * bar for bar in range(8)), 16]


def test_bars_are_counted_on_through_a_pause_and_to_both_ends():
    beats = [3.1, 3.6, 4.1, 4.6, 5.1, 11.1, 11.6]
    bars = find_bars(replace(song(VERSE), beats=beats, downbeats=[3.1, 5.1, 11.1], metre=4))
    assert bars.beats[bars.lines[1:-1]] == pytest.approx([1.1 + 2 * bar for bar in range(8)])


def test_bars_can_be_shifted_doubled_and_halved():
    bars = find_bars(barred("C F G C", first=1))
    inner = [b.beats[b.lines[1:-1]].tolist() for b in (bars.shifted(3), bars.doubled())]
    assert inner == [[2, 4, 6], [0.5 + second for second in range(8)]]
    inner = [b.beats[b.lines[1:-1]].tolist() for b in (bars.halved(), bars.halved(3))]
    assert inner == [[0.5, 4.5], [2, 6]]


def test_sections_start_on_bar_lines_and_last_whole_phrases():
    piece = barred("G*0.25 " + VERSE + CHORUS + VERSE + CHORUS + BRIDGE + CHORUS, first=1)
    starts = [section.start for section in find_sections(piece).sections[1:]]
    assert len(starts) >= 3
    assert set(starts) <= set(piece.downbeats[::4])
    assert [part.bars[0].start for part in lay_out(piece).parts[1:]] == starts


def test_a_repeat_is_read_one_way_and_folded_to_its_name(form):
    form("ABAA", 4)
    piece = barred("C G Am F Dm Em Bb E C G7 Am F C*0.75 G*1.25 Am Dm7", sure={"D:min7": 0.4})
    assert body(piece) == [
        *("[A] 0:00", "| C | G | Am | F |", "[B] 0:08", "| Dm | Em | B♭ | E |"),
        *("[A] 0:16", "[A] 0:24"),
    ]


def test_a_chord_that_clearly_differs_is_kept(form):
    form("AAA", 8)
    lines = body(barred(VERSE * 2 + VERSE.replace("Am", "Eb")))
    assert lines[3:6] == ["[A] 0:16", "[A2] 0:32", "| C | G | E♭ | F |"]


def test_chords_that_somebody_wrote_are_never_rewritten(form):
    form("AAA", 4)
    assert "| C | G7 | Am | F |" in body(song("C G Am F C G Am F C G7 Am F", beats=0.5))


def test_repeated_lines_and_sections_get_a_count(form):
    form("AB", 12)
    assert body(barred("C G Am F " * 3 + "Dm Em F G " * 2 + "Bb Bb E E")) == [
        *("[A] 0:00 x3", "| C | G | Am | F |"),
        *("[B] 0:24", "| Dm | Em | F | G | x2", "| B♭ | B♭ | E | E |"),
    ]


def test_a_chord_that_is_pushed_by_an_eighth_is_written_on_the_beat():
    chart = format_chart(barred("C*0.875 F*0.5 G*0.625"), "tune")
    assert chart.splitlines()[-1] == "| C . . . | F . G . |"


def test_a_pickup_has_a_line_of_its_own():
    assert body(barred("G*0.25 C F", first=1)) == ["[A] 0:00", "| G |", "| C | F |"]


def test_chordpro_writes_every_bar_in_plain_signs_and_keeps_the_title_as_text(form):
    form("AA", 2)
    piece = barred("Bb F#m7/A Bb F#m7/A", metre=3)
    assert format_chordpro(piece, "a}\n{b: [C]").splitlines() == [
        *("{title: a) (b: (C)}", "{key: C}", "{tempo: 120}", "{time: 3/4}"),
        *("", "{comment: A}", "| [Bb] . . | [F#m7/A] . . |") * 2,
    ]


@pytest.mark.parametrize("lead", [0, 0.1, 0.9])
def test_midi_has_the_songs_bars_as_its_tempo_changes(lead):
    beats = [lead + 0.5 * beat + 0.004 * beat**2 for beat in range(13)]
    piece = replace(song("C F G C"), beats=beats, downbeats=beats[1::3], metre=3, tempo=110)
    midi = pretty_midi.PrettyMIDI(io.BytesIO(format_midi(piece)))
    ticks = [midi.time_to_tick(time) for time in beats]
    assert [tick - ticks[0] for tick in ticks] == list(range(0, 13 * 960, 960))
    assert all(min(abs(midi.get_downbeats() - time)) < 0.002 for time in piece.downbeats)
    assert midi.time_signature_changes[-1].numerator == 3
    starts = sorted({note.start for note in midi.instruments[0].notes})
    assert starts == pytest.approx([0, 2, 4, 6], abs=0.002)
