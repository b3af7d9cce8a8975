import json

import pytest

from chordnet.errors import InputError
from chordnet.io.beats import Pulse, read_beats
from chordnet.io.formats import format_jams, format_json
from chordnet.io.transcription import Transcription
from chordnet.theory import Segment

WALTZ = Pulse([0.5, 1.0, 1.5, 2.0, 2.5], [1.0, 2.5], 3)


@pytest.mark.parametrize(
    "text",
    [
        "0.5\t3\n1.0\t1\n1.5\t2\n2.0\t3\n2.5\t1\n",
        "# by hand\r\n0.500 3\r\n\r\n1.000 1\r\n1.500 2\r\n2.000 3\r\n2.500 1",
        '"time","beat"\n0.5,3\n1.0,1\n1.5,2\n2,3\n2.5,1\n',
        "t;beat\n0,5;3\n1;1\n1,5;2\n2;3\n2,5;1\n",
        "5e-01 3.0e+00\n1.0 1.0\n1.5 2.0\n2.0 3.0\n2.5 1.0\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_beat_files_are_read_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "a.beats").write_bytes(text.encode(encoding))
    assert read_beats(tmp_path / "a.beats") == WALTZ


def test_times_alone_have_no_bar_lines(tmp_path):
    (tmp_path / "a.beats").write_text("0.5\n1.0\n")
    assert read_beats(tmp_path / "a.beats") == Pulse([0.5, 1.0], [], None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no beats"),
        ("1.0 1\n0.5 2", "line 2: the beat at 0.5 s does not follow 1 s"),
        ("0.5 1\nnan 2", "line 2: expected seconds"),
        ("0.0 1.5 C:maj", "line 1: expected seconds"),
        ("0.5 1.5", "1.5 is no place in a bar"),
        ("0.5 1\n1.0", "line 2: some beats have a place"),
    ],
)
def test_a_bad_beat_file_is_refused_with_its_line(tmp_path, text, cause):
    (tmp_path / "a.beats").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_beats(tmp_path / "a.beats")


def test_json_and_jams_carry_the_bars():
    song = Transcription(3.0, [Segment(0.0, 3.0, "C:maj")], [], **vars(WALTZ))
    document = json.loads(format_json(song))
    assert (document["downbeats"], document["metre"]) == ([1.0, 2.5], 3)
    beats = json.loads(format_jams(song))["annotations"][-1]
    assert [beat["value"] for beat in beats["data"]] == [3, 1, 2, 3, 1]
