import json
import subprocess
import sys

from analysis.songs import write
from inference.tones import write_song

from chordnet.cli import main


def test_the_table_names_each_chords_role(tmp_path, capsys):
    assert main(["harmony", str(write(tmp_path / "a.lab", "F Bb F G7 C7 F"))]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert lines[2].startswith("0:02 F major B♭ IV subdominant")
    assert lines[4].startswith("0:06 F major G7 V7/V secondary dominant")
    assert lines[6].startswith("0:10 F major F I tonic authentic")


def test_a_recording_is_transcribed_first(tmp_path, capsys):
    assert (
        main(["harmony", str(write_song(tmp_path / "a.wav", seconds=2)), "--format", "json"]) == 0
    )
    roles = json.loads(capsys.readouterr().out)["chords"]
    assert [role["label"][0] for role in roles if role["surprisal"]] == list("CFGA")


def test_a_song_with_no_chords_says_so_without_loading_torch(tmp_path):
    code = "import sys, chordnet.cli as c; c.main(sys.argv[1:]); print('torch' in sys.modules)"
    command = [sys.executable, "-c", code, "harmony", write(tmp_path / "a.lab", "N")]
    assert subprocess.check_output(command, text=True) == "No chords were heard.\nFalse\n"
