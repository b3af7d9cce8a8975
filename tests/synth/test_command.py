import json
import subprocess
import sys

import pytest
import soundfile
from filelock import FileLock
from symbolic.scorefiles import CADENCE, LEAD_SHEET, C, G, blocks, name, note, write_midi

from chordnet.cli import main
from chordnet.data.corpus import read_corpus
from chordnet.io.annotations import read_chords, read_keys
from chordnet.synth import make
from chordnet.theory import parse_chord, parse_key

TAKES = ("--compose", 3, "--style", "take")


def synth(*arguments, jobs=1):
    return main(["synth", *map(str, arguments), "--jobs", str(jobs)])


def manifest(folder):
    lines = (folder / "manifest.jsonl").read_text().splitlines()
    return {entry["name"]: entry for entry in map(json.loads, lines)}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.name != ".lock"}


@pytest.fixture
def played(monkeypatch):
    """The pieces that reach the renderer."""
    pieces, render = [], make.render
    monkeypatch.setattr(make, "render", lambda p, *rest: pieces.append(p) or render(p, *rest))
    return pieces


def test_a_score_becomes_a_corpus_whose_labels_follow_its_variation(tmp_path):
    write_midi(tmp_path / "in/pop/歌 é.MID", blocks(CADENCE))
    out = tmp_path / "out"
    assert synth(tmp_path / "in", "-o", out, "--genre", "pop") == 0
    entry = manifest(out)["pop/歌 é"]
    assert entry["labelled_by"] == "model-labelled"
    shift, bar = entry["semitones"], 2 / entry["tempo"]
    assert shift and bar != 2
    chords = read_chords(out / "pop/歌 é.lab")
    assert [(parse_chord(c.label).root - shift) % 12 for c in chords] == [0, 9, 5, 7, 0]
    assert [c.end for c in chords] == pytest.approx([bar * n for n in range(1, 6)], abs=1e-4)
    assert parse_key(read_keys(out / "pop/歌 é.key.lab")[0].label).tonic == shift % 12
    assert float((out / "pop/歌 é.beats.txt").read_text().split()[4]) == pytest.approx(
        bar, abs=1e-4
    )
    assert soundfile.info(out / "pop/歌 é.flac").duration == pytest.approx(5 * bar, abs=1e-3)
    corpus = read_corpus(out)
    assert corpus.synthesized and [song.genre for song in corpus.songs] == ["pop"]


def test_a_chord_track_is_never_played(tmp_path, played):
    labels = [name("chords"), *blocks([(61, 65, 68), (63, 66, 70)], channel=1)]
    path = write_midi(tmp_path / "a.mid", blocks([C, G]), labels)
    assert synth(path, "-o", tmp_path / "own", "--clean") == 0
    assert synth(path, "-o", tmp_path / "analysed", "--clean", "--analyse") == 0
    for piece in played:
        assert {n.pitch for track in piece.tracks for n in track.notes} == {*C, *G}
    assert [parse_chord(c.label).root for c in read_chords(tmp_path / "own/a.lab")] == [1, 3]
    assert [c.label for c in read_chords(tmp_path / "analysed/a.lab")] == ["C:maj", "G:maj"]
    assert manifest(tmp_path / "own")["a"]["labelled_by"] == "chord track"


def test_a_lead_sheet_is_accompanied(tmp_path, played):
    (tmp_path / "a.xml").write_text(LEAD_SHEET)
    assert synth(tmp_path / "a.xml", "-o", tmp_path / "out", "--clean") == 0
    notes = [n for track in played[0].tracks if track.pitched for n in track.notes]
    assert {2, 5, 9, 0} <= {n.pitch % 12 for n in notes if 4 <= n.start < 8}


def test_the_seed_fixes_the_output_whatever_the_number_of_processes(tmp_path):
    for folder, seed, jobs in (("a", 1, 1), ("b", 1, 2), ("c", 2, 1)):
        assert synth(*TAKES, "--clean", "--seed", seed, "-o", tmp_path / folder, jobs=jobs) == 0
    assert contents(tmp_path / "a") == contents(tmp_path / "b")
    assert (tmp_path / "a/take-1-00000.flac").read_bytes() not in contents(tmp_path / "c").values()


def test_an_interrupted_run_goes_on_to_the_same_corpus(tmp_path, monkeypatch, played):
    synth(*TAKES, "-o", tmp_path / "whole")
    write = make.write_audio

    def interrupt(path, audio):
        if "00001" in path.name:
            raise KeyboardInterrupt
        write(path, audio)

    with monkeypatch.context() as patch:
        patch.setattr(make, "write_audio", interrupt)
        assert synth(*TAKES, "-o", tmp_path / "out") == 130
    with (tmp_path / "out/manifest.jsonl").open("a") as log:
        log.write('{"name": "take-0-0')
    played.clear()
    assert synth(*TAKES, "-o", tmp_path / "out") == 0
    assert len(played) == 2
    assert contents(tmp_path / "out") == contents(tmp_path / "whole")


def test_only_a_changed_score_is_made_anew(tmp_path, played):
    for chord in (C, C, G):
        synth(write_midi(tmp_path / "a.mid", blocks([chord])), "-o", tmp_path / "out", "--clean")
    assert len(played) == 2
    assert read_chords(tmp_path / "out/a.lab")[0].label == "G:maj"


def test_bad_scores_get_a_line_each_and_the_rest_go_on(tmp_path, capsys):
    folder = tmp_path / "in"
    for good in ("a.mid", "a.midi", "a.key.mid"):
        write_midi(folder / good, blocks([C]))
    write_midi(folder / "stuck.mid", note(0, 40_000, 60))
    (folder / "empty.mid").touch()
    (folder / "catalogue.xml").write_text("<catalogue/>")
    assert synth(folder, "-o", tmp_path / "out", "--clean") == 1
    errors = [line for line in capsys.readouterr().err.splitlines() if line.startswith("error")]
    assert len(errors) == 2 and "empty.mid" in errors[0] and "stuck.mid" in errors[1]
    assert len(manifest(tmp_path / "out")) == len(list(tmp_path.glob("out/*.flac"))) == 3
    assert len(list(tmp_path.glob("out/*.lab"))) == 6


@pytest.mark.parametrize("own", ["a.lab", "manifest.jsonl"])
def test_the_users_own_files_are_never_replaced(tmp_path, capsys, own):
    path = write_midi(tmp_path / "a.mid", blocks([C]))
    (tmp_path / own).write_text("mine")
    for _ in range(2):
        assert synth(path, "-o", tmp_path) == 1
        assert "choose another folder" in capsys.readouterr().err
    assert (tmp_path / own).read_text() == "mine"


def test_another_score_of_the_same_name_does_not_replace_a_piece(tmp_path, capsys):
    out = tmp_path / "out"
    assert synth(write_midi(tmp_path / "x/a.mid", blocks([C])), "-o", out, "--clean") == 0
    assert synth(write_midi(tmp_path / "y/a.mid", blocks([G])), "-o", out, "--clean") == 1
    assert "was made from" in capsys.readouterr().err
    assert read_chords(out / "a.lab")[0].label == "C:maj"


def test_two_runs_cannot_share_a_folder(tmp_path, capsys):
    with FileLock(tmp_path / ".lock"):
        assert synth(*TAKES, "-o", tmp_path) == 1
    assert "another run" in capsys.readouterr().err


@pytest.mark.parametrize("arguments", [(), ("--compose", 0), ("a.mid", "--style", "pop")])
def test_wrong_usage_exits_2(tmp_path, arguments):
    assert synth(*arguments, "-o", tmp_path) == 2


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, chordnet.cli.synth; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "chordnet.synth" in loaded.split()
    assert not {"torch", "torchaudio", "music21", "pretty_midi"} & set(loaded.split())
