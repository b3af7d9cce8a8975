import json

import jams
import pytest

from chordnet.errors import InputError
from chordnet.io.annotations import read_chords, read_keys
from chordnet.io.formats import TEXT_FORMATS, format_table
from chordnet.io.transcription import Transcription
from chordnet.theory import Segment

CLEAN = "0.0 1.5 C:maj\n1.5 2.25 A:min7/b3\n2.25 4.0 N\n"
EXPECTED = [(0, 1.5, "C:maj"), (1.5, 2.25, "A:min7/b3"), (2.25, 4, "N")]
VARIANTS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": f"# café\n{CLEAN}".encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(" ", "\t"),
    "padding": CLEAN.replace(" ", " \t  ").replace("\n", "  \n "),
    "blank and comment lines": "# song\n\n" + CLEAN.replace("\n", "\n\n% note\n"),
    "title and header": f"Track 2 chords\nstart end chord\n{CLEAN}",
    "decimal commas": CLEAN.replace(".", ","),
    "exponents": "0e0 15e-1 C:maj\n1.5E+0 2.25 A:min7/b3\n2.25 4 N",
    "full-width digits": CLEAN.replace("0", "０"),
    "clock times": "0:00 0:01.5 C:maj\n0:01.5 0:02.25 A:min7/b3\n0:02.25 0:00:04 N",
    "tiny overlap and gap": CLEAN.replace("0 1.5", "0 1.51").replace("5 2.25", "5 2.2499"),
    "empty interval": f"{CLEAN}1.5 1.5 G:maj\n",
    "unsorted": "\n".join(reversed(CLEAN.splitlines())),
    "comma CSV": "start,end,label\n" + CLEAN.replace(" ", ","),
    "semicolon CSV": "t_start;t_end;chord\n" + CLEAN.replace(" ", ";").replace(".", ","),
    "reordered CSV": 'Chord,Time,Duration\n"C",0,1.5\n"Am7/C",1.5,0.75\n"N.C.",2.25,1.75',
    "Audacity": CLEAN.replace(" ", "\t").replace("\n", "\n\\\t80.0\t900.0\n"),
}


def read(tmp_path, content, name="a.lab", reader=read_chords):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return [(segment.start, segment.end, segment.label) for segment in reader(tmp_path / name)]


@pytest.mark.parametrize("name", VARIANTS)
def test_every_variant_reads_as_the_clean_file(tmp_path, name):
    assert read(tmp_path, VARIANTS[name]) == EXPECTED


def test_a_gap_stays_a_gap_and_x_stays_x(tmp_path):
    assert read(tmp_path, "0 1 B♭\n2 3 X") == [(0, 1, "Bb:maj"), (2, 3, "X")]


def test_commas_inside_a_label_do_not_split_it(tmp_path):
    assert read(tmp_path, "0,1,C:maj(9,11)", "a.csv") == [(0, 1, "C:maj(9,11)")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0 1 C\n1 2 H:foo", r"a\.lab, line 2: 'H:foo' is not a chord; expected Harte"),
        ("0 1 C\n1 G", r"a\.lab, line 2: expected 'start end label'"),
        ("start,end,label\nn/a,1,C\n1,2,G", "line 2: expected 'start end label'"),
        ("#VALUE!;1,5;C\n1,5;2;G", "line 1: expected 'start end label'"),
        ("2 1 C", "line 1: expected seconds with 0 <= start <= end"),
        ("0 5 C\n1 6 G", "line 2: starts at 1 s, inside a label"),
        ("start (ms),end (ms),label\n0,1e999,C", "line 2"),
        ("", "no rows"),
        (b"RIFF\0\0\0\1WAVE", "not a text file"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_line(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_keys_are_read_in_the_isophonics_layout(tmp_path):
    content = "0\t1\tSilence\n1\t5\tKey\tEb\n5\t9\tKey\tF#:minor\n"
    assert read(tmp_path, content, reader=read_keys) == [(1, 5, "Eb major"), (5, 9, "F# minor")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_jams_from_the_jams_library_is_read(tmp_path, encoding):
    chords = jams.Annotation("chord")
    for start, end, label in EXPECTED:
        chords.append(time=start, duration=end - start, value=label)
    document = jams.JAMS(annotations=[jams.Annotation("beat"), chords])
    assert read(tmp_path, document.dumps().encode(encoding), "a.JAMS") == EXPECTED


@pytest.mark.parametrize("name", TEXT_FORMATS)
def test_what_we_write_reads_back(tmp_path, name):
    chords = [Segment(*row, 0.5) for row in EXPECTED]
    text = TEXT_FORMATS[name](Transcription(4, chords, [Segment(0, 4, "Eb major")], "Eb major"))
    assert read(tmp_path, text, f"a.{name}") == EXPECTED
    if name == "jams":
        assert jams.JAMS(**json.loads(text)).validate()


def test_a_name_that_looks_like_a_formula_stays_text_in_csv():
    assert format_table([["=1+1", " @a", "a,b", -1.5]]) == "'=1+1,' @a,\"a,b\",-1.5\n"
