import zipfile

import pytest
import soundfile
from symbolic.scorefiles import KERN, LEAD_SHEET, musicxml, xml_chord, xml_note

from chordnet.cli import main
from chordnet.errors import InputError
from chordnet.symbolic import readers
from chordnet.symbolic.readers import read_score

REST = "<note><rest/><duration>4</duration></note>"


def read(tmp_path, text, name="a.musicxml", encoding="utf-8"):
    (tmp_path / name).write_text(text, encoding=encoding)
    return read_score(tmp_path / name)


def pitches(score):
    return [note.pitch for track in score.piece.tracks for note in track.notes]


def starts(segments):
    return [(segment.start, segment.label) for segment in segments]


def test_chord_symbols_are_labels_and_not_notes(tmp_path):
    score = read(tmp_path, LEAD_SHEET)
    assert starts(score.piece.chords) == [(0, "C:maj"), (4, "D:min7"), (8, "G:7/3"), (12, "C:maj")]
    assert pitches(score) == [64, 65, 62, 60]
    assert (score.chords_from, score.keys_from) == ("chord symbols", None)


@pytest.mark.parametrize(
    ("kind", "extra", "label"),
    [
        ("major", "<bass><bass-step>D</bass-step></bass>", "C:maj/2"),
        ("half-diminished", "", "C:hdim7"),
        ("dominant-ninth", "", "C:7(9)"),
        ("major-sixth", "", "C:maj6"),
        ("power", "", "C:5"),
        ("none", "", "N"),
    ],
)
def test_kinds_of_chord_symbol(tmp_path, kind, extra, label):
    text = musicxml(
        xml_chord("G", "major") + xml_note("G"), xml_chord("C", kind, extra) + xml_note("C")
    )
    assert read(tmp_path, text).piece.chords[1].label == label


def test_repeats_and_endings_are_played_through_with_their_chords(tmp_path):
    def ending(number, content, sign=""):
        start = f'<barline location="left"><ending number="{number}" type="start"/></barline>'
        stop = f'<barline location="right"><ending number="{number}" type="stop"/>{sign}</barline>'
        return start + content + stop

    text = musicxml(
        xml_chord("C", "major") + xml_note("C"),
        '<barline location="left"><repeat direction="forward"/></barline>' + xml_note("D"),
        ending(1, xml_chord("G", "major") + xml_note("E"), '<repeat direction="backward"/>'),
        ending(2, xml_chord("F", "major") + xml_note("F")),
    )
    score = read(tmp_path, text)
    assert pitches(score) == [60, 62, 64, 62, 65]
    assert starts(score.piece.chords) == [(0, "C:maj"), (8, "G:maj"), (12, "C:maj"), (16, "F:maj")]


def test_ties_join_and_a_clarinet_sounds_a_tone_lower(tmp_path):
    tied = xml_note("D", 4, '<tie type="start"/>'), xml_note("D", 4, '<tie type="stop"/>')
    in_b_flat = "<transpose><diatonic>-1</diatonic><chromatic>-2</chromatic></transpose>"
    (track,) = read(tmp_path, musicxml(*tied, attributes=in_b_flat)).piece.tracks
    assert [note[:3] for note in track.notes] == [(0, 8, 60)]


def test_romantext_is_laid_over_a_score_with_a_pickup(tmp_path):
    analysis = "Time Signature: 4/4\nm0 b4 a: V\nm1 i b3 iiø65[no5]\nm2 C: V7\n"
    (tmp_path / "a.rntxt").write_text(analysis, encoding="utf-8")
    score = read(tmp_path, musicxml(xml_note("E", 1), xml_note("A"), xml_note("G"), first=0))
    assert starts(score.piece.chords) == [(0, "E:maj"), (1, "A:min"), (3, "B:hdim7/b3"), (5, "G:7")]
    assert starts(score.piece.keys) == [(0, "A minor"), (5, "C major")]
    assert score.piece.downbeats == [1, 5]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_humdrum_keeps_its_pickup_tempo_and_key(tmp_path, encoding):
    score = read(tmp_path, KERN.replace("\n", "\r\n"), "a.krn", encoding)
    assert sorted(pitches(score)) == [48, 50, 55, 64, 66, 71]
    assert (score.piece.duration, score.piece.downbeats) == (7, [1, 4])
    assert starts(score.piece.keys) == [(0, "G major")]


def test_humdrum_repeats_both_halves(tmp_path):
    text = "**kern\n*M4/4\n=1\n1c\n=2:|!|:\n1d\n=3\n1e\n=:|!\n*-\n"
    assert pitches(read(tmp_path, text, "a.krn")) == [60, 60, 62, 64, 62, 64]


def test_compressed_musicxml_is_read_despite_a_sloppy_container(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.mxl", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("META-INF/container.xml", '<rootfile full-path="R&B.xml"/>')
        archive.writestr("parts.xml", "<other/>")
        archive.writestr("R&B.xml", LEAD_SHEET)
    assert pitches(read_score(tmp_path / "a.mxl")) == [64, 65, 62, 60]


def test_an_archive_that_expands_too_far_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.mxl", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("a.xml", b" " * 33 * 2**20)
    with pytest.raises(InputError, match="expands past the limit of 32 MiB"):
        read_score(tmp_path / "a.mxl")


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.musicxml", "", "empty"),
        ("a.musicxml", LEAD_SHEET[:400], "cannot be read as MusicXML"),
        ("a.musicxml", musicxml("<note><rest/><duration>4</duration></note>"), "holds no notes"),
        ("a.xml", "<html/>", "found <html>"),
        ("a.xml", '<!DOCTYPE a [<!ENTITY b "c">]><score-partwise/>', "entities"),
        ("a.mxl", "PK\3\4", "damaged"),
        ("a.krn", "", "empty"),
        ("a.krn", "hello", r"no \*\*kern spine"),
        ("a.krn", KERN[:50], "cut short"),
        ("a.pdf", "", "not a score"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_files_are_refused_with_the_cause(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read(tmp_path, text, name)


def test_without_music21_the_message_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setattr(readers, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install '\.\[scores\]'"):
        read(tmp_path, LEAD_SHEET)


def degree(value, alter, action):
    return (
        f"<degree><degree-value>{value}</degree-value><degree-alter>{alter}</degree-alter>"
        f"<degree-type>{action}</degree-type></degree>"
    )


@pytest.mark.parametrize(
    ("kind", "extra", "label"),
    [
        ("suspended-fourth", degree(7, 0, "add"), "C:sus4(b7)"),
        ("major", degree(7, 1, "add"), "C:maj7"),
        ("minor", degree(7, 0, "add"), "C:min7"),
        ("diminished", degree(7, -1, "add"), "C:dim7"),
        ("minor-seventh", degree(5, -1, "alter"), "C:hdim7"),
        ("minor-seventh", degree(7, 1, "alter"), "C:minmaj7"),
        ("dominant", degree(5, -1, "alter"), "C:7(*5,b5)"),
        ("dominant", degree(9, -1, "add") + degree(9, 1, "add"), "C:7(b9,#9)"),
        ("dominant-13th", degree(9, -1, "alter"), "C:7(b9,11,13)"),
        ("dominant", degree(3, 0, "subtract") + degree(4, 0, "add"), "C:sus4(b7)"),
        ("other", degree(3, -1, "add") + degree(5, 0, "add"), "C:min"),
        ("other", "", "X"),
        ("", "", "C:maj"),
        ("minor", "<inversion>1</inversion>", "C:min/b3"),
    ],
)
def test_degrees_are_counted_as_the_standard_says(tmp_path, kind, extra, label):
    text = musicxml(xml_chord("G", "major") + xml_note("G"), xml_chord("C", kind, extra) + REST)
    assert read(tmp_path, text).piece.chords[1].label == label


def test_an_empty_kind_takes_its_printed_text(tmp_path):
    text = musicxml(xml_chord("C", "") + REST).replace("<kind>", '<kind text="m7">')
    assert starts(read(tmp_path, text).piece.chords) == [(0, "C:min7")]


def test_a_numeral_counts_from_the_key(tmp_path):
    five = "<harmony><numeral><numeral-root>5</numeral-root></numeral><kind>major</kind></harmony>"
    text = musicxml(five + REST, attributes="<key><fifths>2</fifths></key>")
    assert starts(read(tmp_path, text).piece.chords) == [(0, "A:maj")]


def test_notes_and_symbols_follow_each_change_of_transposition(tmp_path):
    def change(semitones):
        return f"<attributes><transpose><chromatic>{semitones}</chromatic></transpose></attributes>"

    half = xml_chord("D", "minor", "<bass><bass-step>F</bass-step></bass>") + xml_note("D", 2)
    score = read(
        tmp_path, musicxml(half + change(-2) + half, half + change(-9) + half, change(0) + half)
    )
    assert pitches(score) == [62, 60, 60, 53, 62]
    assert starts(score.piece.chords) == [
        (0, "D:min/b3"),
        (2, "C:min/b3"),
        (6, "F:min/b3"),
        (8, "D:min/b3"),
    ]


def test_cue_notes_take_time_and_make_no_sound(tmp_path):
    cue = xml_note("F", 2).replace("<note>", "<note><cue/>")
    stacked = xml_note("A", 2).replace("<note>", "<note><cue/><chord/>")
    (track,) = read(tmp_path, musicxml(cue + stacked + xml_note("C", 2))).piece.tracks
    assert [note[:3] for note in track.notes] == [(2, 4, 60)]


@pytest.mark.parametrize(
    "filling",
    [
        REST,
        xml_note("B", 4, "<notehead>slash</notehead>"),
        "<note><unpitched/><duration>4</duration><notehead>slash</notehead></note>",
        "<forward><duration>4</duration></forward>",
    ],
)
def test_a_chart_without_notes_gives_its_symbols(tmp_path, filling):
    text = musicxml(xml_chord("A", "minor") + filling, xml_chord("F", "major") + filling)
    piece = read(tmp_path, text).piece
    assert (starts(piece.chords), piece.duration) == ([(0, "A:min"), (4, "F:maj")], 8)
    assert piece.tracks == []


@pytest.mark.slow
def test_infer_and_synth_label_a_transposed_chart_alike(tmp_path, capfd):
    in_b_flat = "<transpose><chromatic>-2</chromatic></transpose>"
    bars = xml_chord("D", "major") + REST, xml_chord("B", "minor") + REST
    (path := tmp_path / "a.musicxml").write_text(musicxml(*bars, attributes=in_b_flat))
    assert main(["infer", str(path)]) == 0
    assert capfd.readouterr().out.split()[2::3] == ["C:maj", "A:min"]
    assert main(["synth", str(path), "--clean", "--jobs", "1", "-o", str(tmp_path / "out")]) == 0
    assert (tmp_path / "out/a.lab").read_text().split()[2::3] == ["C:maj", "A:min"]
    assert soundfile.read(tmp_path / "out/a.flac")[0].std() > 0.005
