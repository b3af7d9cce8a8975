import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import mido
import mir_eval
import pytest
from inference.tones import CADENCE, write_chroma, write_song

from chordnet.cli import main
from chordnet.model import ChordModel, load_config, save_model
from chordnet.report import FORMATS, Format

SCRIPT = Path(__file__).parents[2] / "infer.py"


@pytest.fixture(autouse=True)
def song(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_song(Path("music/song.wav"), seconds=2)


@pytest.fixture
def infer(capsysbinary):
    def call(*arguments):
        status = main(["infer", "--workers", "1", *map(str, arguments)])
        out, errors = capsysbinary.readouterr()
        return status, out, errors.decode()

    return call


def test_one_file_gives_lab_text_on_stdout_and_nothing_else(infer, song):
    status, out, errors = infer(song, "--vocabulary", "majmin")
    assert (status, errors) == (0, "")
    Path("out.lab").write_bytes(out)
    intervals, labels = mir_eval.io.load_labeled_intervals("out.lab")
    assert labels == list(CADENCE)
    assert (intervals[0, 0], intervals[-1, 1]) == (0, 8)


@pytest.mark.parametrize("name", ["lab", "json", "jams", "csv"])
def test_a_folder_gets_what_stdout_would(infer, song, name):
    assert infer("music", "-o", "out", "--format", name)[:2] == (0, b"")
    assert Path(f"out/song.{name}").read_bytes() == infer(song, "--format", name)[1]


def test_json_has_the_documented_fields(infer, song):
    document = json.loads(infer(song, "--format", "json")[1])
    assert {"duration", "tuning_hz", "key", "chords", "keys"} <= document.keys()
    assert document["chords"][0].keys() == {"start", "end", "label", "confidence"}


@pytest.mark.parametrize(
    "arguments",
    [
        "",
        "music",
        "music/song.wav music/song.wav",
        "music/song.wav --shard 0/2",
        "music/song.wav -o song.lab",
        "music -o music/song.wav",
        "music -o out --workers 0",
        "music -o out --timeout nan",
        "music -o out --shard 3/2",
        "music -o out --tuning 44",
        "music -o out --device tpu",
        "music -o out --model nonesuch",
        "music -o out --reference a.lab",
    ],
)
def test_wrong_usage_exits_2_with_one_line_and_writes_nothing(infer, arguments):
    status, out, errors = infer(*arguments.split())
    assert (status, out, errors.count("\n")) == (2, b"", 1)
    assert os.listdir() == ["music"]  # noqa: PTH208


def test_a_batch_goes_on_past_bad_files_and_exits_1(infer):
    Path("music/bad.wav").write_text("words")
    status, _, errors = infer("music", "missing.wav", "-o", "out")
    assert status == 1 and Path("out/song.lab").exists()
    missing, bad, summary = errors.splitlines()
    assert "missing.wav: No such file" in missing and "bad.wav: not audio" in bad
    assert summary.startswith("1 written, 0 up to date, 2 failed")


def test_an_empty_folder_is_a_failure(infer):
    Path("empty").mkdir()
    status, _, errors = infer("empty", "-o", "out")
    assert status == 1 and "empty: no audio" in errors


def test_a_workers_warning_reaches_the_user(infer, song):
    song.write_bytes(song.read_bytes()[:50_000])
    status, _, errors = infer("music", "-o", "out")
    assert status == 0 and errors.startswith("warning: ") and "truncated" in errors


@pytest.mark.parametrize("arguments", [["--list", "songs.txt"], ["songs.txt"]])
def test_a_list_of_paths_is_mirrored(infer, song, arguments):
    Path("songs.txt").write_text(f"{song}\n{song.absolute()}\n")
    status, _, errors = infer(*arguments, "-o", "out")
    assert status == 0 and errors.startswith("1 written") and Path("out/music/song.lab").exists()


def test_chroma_is_found_only_for_models_that_read_it(infer):
    write_chroma(Path("music/0003/bothchroma.csv"))
    for summary in ("2 written", "0 written, 2 up to date"):
        assert infer("music", "-o", "music/out", "--format", "csv")[2].startswith(summary)
    rows = csv.DictReader(Path("music/out/0003/bothchroma.csv").read_text().splitlines())
    assert "C:maj" in [row["label"] for row in rows]
    save_model(Path("spectrum.safetensors"), ChordModel(load_config("linear")))
    assert infer("music", "-o", "out", "--model", "spectrum.safetensors")[2].startswith("1 written")


def test_a_format_that_wants_beats_does_without_them_for_chroma(infer, monkeypatch):
    tempo = Format(".txt", lambda subject: str(subject.transcription.beats), wants_beats=True)
    monkeypatch.setitem(FORMATS, "beats", tempo)
    chroma = write_chroma(Path("bothchroma.csv"))
    assert infer(chroma, "--format", "beats") == (0, b"None", "")
    assert infer(chroma, "--beats")[0] == 1


def test_a_binary_format_goes_to_a_new_file_if_stdout_is_a_terminal(infer, song, monkeypatch):
    monkeypatch.setitem(FORMATS, "blob", Format(".bin", lambda _: b"\0", terminal=False))
    assert infer(song, "--format", "blob")[1] == b"\0"
    Path("song.bin").write_text("mine")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert infer(song, "--format", "blob") == (0, b"", "Wrote song-2.bin\n")
    assert (Path("song.bin").read_text(), Path("song-2.bin").read_bytes()) == ("mine", b"\0")


def test_a_search_takes_scores_but_not_our_own_midi_or_other_xml(infer):
    notes = [
        mido.Message(kind, note=note, time=1920 * (kind == "note_off" and note == 48))
        for kind in ("note_on", "note_off")
        for note in (48, 64, 67)
    ]
    mido.MidiFile(tracks=[mido.MidiTrack(notes)]).save("music/score.mid")
    Path("music/library.xml").write_text("<plist/>")
    assert infer("music/score.mid", "-o", "music/old", "--format", "midi")[0] == 0
    assert infer("music", "-o", "out")[0] == 0
    assert {path.name for path in Path("out").rglob("*.lab")} == {"song.lab", "score.lab"}
    assert "C:maj" in Path("out/score.lab").read_text()


@pytest.mark.slow
def test_the_script_reads_a_list_from_standard_input(song):
    command = [sys.executable, SCRIPT, "--list", "-", "-o", "out"]
    done = subprocess.run(command, input=f"{song}\ngone.wav\n", capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert len(done.stderr.splitlines()) == 2 and Path("out/music/song.lab").exists()
