import csv
import shutil

import pytest

from chordnet.cli import main
from chordnet.experiments import runner, weller


def reproduce(name, corpus, out, *options):
    return main(["reproduce", name, "--data", str(corpus), "-o", str(out), *options])


def column(path, name):
    with path.open() as file:
        return [float(row[name].split()[0]) for row in csv.DictReader(file)]


@pytest.mark.parametrize(
    ("name", "table", "heading", "rows"),
    [
        ("lee", "7.1", "tested on corpus", 5),
        ("chen", "2", "recall", 2),
        ("pauwels", "2", "chord", 7),
        ("weller", "future", "beats", 4),
    ],
)
def test_an_experiment_writes_and_prints_its_tables(
    name, table, heading, rows, toy_corpus, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(weller, "CONTEXTS", ("+1-0",))
    monkeypatch.setattr(weller, "_SHIFTS", (0.4,))
    options = ("--steps", "1", "--permutations", "1", "--c", "100")
    assert reproduce(name, toy_corpus, tmp_path, *options) == 0
    figures = column(tmp_path / f"{name}-{table}.csv", heading)
    # Guessing would get 4% right.
    assert len(figures) == rows and max(figures) > 60
    printed = capsys.readouterr().out
    assert printed == (tmp_path / f"{name}.md").read_text()
    assert (r"| a\|b |" in printed) == (name == "lee")


def test_a_second_run_repeats_only_the_trials_that_were_lost_or_are_stale(
    toy_corpus, tmp_path, monkeypatch
):
    corpus, out = shutil.copytree(toy_corpus, tmp_path / "corpus"), tmp_path / "out"
    learnt, learn = [], runner.learn
    monkeypatch.setattr(runner, "learn", lambda *arguments: learnt.append(1) or learn(*arguments))
    assert reproduce("su", corpus, out, "--songs", "4") == 0
    table = (out / "su.md").read_text()
    assert len(learnt) == 9 * 4 and min(column(out / "su-ladder.csv", "F")[:5]) > 80
    first, second, *_ = (out / "trials").iterdir()
    first.unlink()
    second.write_text('[{"chords": [1')
    assert reproduce("su", corpus, out, "--songs", "4") == 0
    assert len(learnt) == 9 * 4 + 2 and (out / "su.md").read_text() == table
    for labels in corpus.glob("?.lab"):
        labels.write_text("0 16 Ebm")
    monkeypatch.setattr(runner, "learn", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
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
