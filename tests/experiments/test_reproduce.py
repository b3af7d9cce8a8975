import csv
import functools
import shutil
from unittest.mock import Mock

import pytest

from chordnet import fingerprints
from chordnet.cli import main
from chordnet.experiments import runner, weller


def reproduce(name, corpus, out, *options):
    return main(["reproduce", name, "--data", str(corpus), "-o", str(out), *options])


def column(path, name):
    with path.open() as file:
        return [float(row[name].split()[0]) for row in csv.DictReader(file)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "tables"),
    [
        ("lee", {"3.1": "tested on corpus", "4.1": "chords of corpus", "7.1": "tested on corpus"}),
        ("chen", {"1": "recall", "2": "recall"}),
        ("pauwels", {"2": "chord", "4": "chord, middle"}),
        ("weller", {"1": "90%", "folds": "Q+2-0", "future": "beats"}),
    ],
)
def test_every_system_of_an_experiment_hears_the_chords(
    name, tables, toy_corpus, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(weller, "CONTEXTS", ("+1-0",))
    monkeypatch.setattr(weller, "_SHIFTS", (0.4,))
    monkeypatch.setitem(weller._OPTIMISER, "batch_frames", 256)
    options = ("--steps", "4", "--permutations", "1", "--c", "100")
    assert reproduce(name, toy_corpus, tmp_path, *options) == 0
    for table, heading in tables.items():
        figures = sorted(column(tmp_path / f"{name}-{table}.csv", heading))
        # Guessing would get 4% right. The unsmoothed second order is meant to fail on so few songs.
        assert figures[table == "7.1"] > 75, table
    if name == "weller":
        objectives = column(tmp_path / "weller-convergence.csv", "objective")
        assert objectives[3] < 0.98 * objectives[0] and objectives[7] < objectives[4]
    printed = capsys.readouterr().out
    assert printed == (tmp_path / f"{name}.md").read_text()
    assert (r"| a\|b |" in printed) == (name == "lee")


def test_a_second_run_repeats_only_the_results_that_were_lost_or_are_stale(
    toy_corpus, tmp_path, monkeypatch
):
    corpus, out = shutil.copytree(toy_corpus, tmp_path / "corpus"), tmp_path / "out"
    learnt, train = [], runner.Experiment._train
    monkeypatch.setattr(
        runner.Experiment, "_train", lambda *given: learnt.append(1) or train(*given)
    )
    assert reproduce("su", corpus, out, "--songs", "4") == 0
    table = (out / "su.md").read_text()
    assert len(learnt) == 9 * 4 and min(column(out / "su-ladder.csv", "F")) > 50
    first, second, *_ = (out / "cache").iterdir()
    first.unlink()
    second.write_text('[{"chords": [1')
    assert reproduce("su", corpus, out, "--songs", "4") == 0
    assert len(learnt) == 9 * 4 + 2 and (out / "su.md").read_text() == table
    monkeypatch.setattr(runner, "train_for_steps", Mock(side_effect=KeyboardInterrupt))
    with monkeypatch.context() as patch:
        read = fingerprints._read
        edited = lambda name: ("edited" * name.endswith("codebook") + read(name)[0], read(name)[1])  # noqa: E731
        patch.setattr(fingerprints, "_read", edited)
        patch.setattr(fingerprints, "_code", functools.cache(fingerprints._code.__wrapped__))
        assert reproduce("su", corpus, out, "--songs", "4") == 130
    for labels in corpus.glob("?.lab"):
        labels.write_text("0 16 Ebm")
    assert reproduce("su", corpus, out, "--songs", "4") == 130


def test_the_test_split_is_never_read(toy_corpus, tmp_path, capsys):
    corpus = shutil.copytree(toy_corpus, tmp_path / "corpus")
    (corpus / "splits.csv").write_text("id,split\n0,train\n1,valid\n2,test\n3,test\n4,test\n")
    assert reproduce("chen", corpus, tmp_path / "out") == 1
    assert "at least 4 songs that share no artist or score, and has 2" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["wellr"], "did you mean 'weller'"),
        (["su", "--songs", "0"], "--songs: 0 is out of range"),
        (["weller", "--c", "nan"], "--c: a value is out of range"),
        (["chen-entropy"], "needs --data"),
    ],
)
def test_wrong_usage_is_refused(arguments, message, capsys):
    assert main(["reproduce", *arguments]) == 2
    assert message in capsys.readouterr().err
