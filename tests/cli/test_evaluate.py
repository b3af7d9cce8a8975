import json

import pytest

from chordnet.cli import main


@pytest.fixture
def folders(tmp_path):
    for name, text in {
        "truth/a.lab": "0 4 C\n",
        "truth/=b/full.lab": "0 1 Am\n",
        "heard/a.wav.lab": "0 3 C:7\n3 4 G\n",
        "heard/=b/bothchroma.csv.lab": "0 1 A:min\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    return [str(tmp_path / "truth"), str(tmp_path / "heard")]


def test_two_folders_are_scored_song_by_song_and_pooled(folders, capsys):
    assert main(["evaluate", *folders, "--format", "json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert document["songs"]["a"]["majmin"] == 0.75
    assert document["pooled"]["majmin"] == 0.8
    assert document["pooled"]["sevenths"] == 0.2


def test_a_name_that_looks_like_a_formula_stays_text_in_csv(folders, capsys):
    main(["evaluate", *folders, "--format", "csv"])
    assert capsys.readouterr().out.splitlines()[1].startswith("'=b,")


def test_a_missing_estimate_is_named_and_the_rest_are_scored(folders, tmp_path, capsys):
    (tmp_path / "truth" / "c.lab").write_text("0 1 C\n")
    assert main(["evaluate", *folders]) == 1
    out, errors = capsys.readouterr()
    assert "c.lab: nothing of that name" in errors
    assert "80.0" in next(line for line in out.splitlines() if line.startswith("pooled"))
