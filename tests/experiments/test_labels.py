import pytest

from chordnet.errors import InputError
from chordnet.experiments import reproduce


def test_the_diatonic_share_follows_each_reading(tmp_path):
    (tmp_path / "a.lab").write_text("0 4 Am\n4 6 E\n6 7 Bb\n7 8 C7\n8 10 N\n")
    (tmp_path / "a.key.lab").write_text("0 10 A:minor\n")
    (table,) = reproduce("pauwels-diatonic", tmp_path / "out", [tmp_path])
    expected = [6 / 7, 7 / 8, 5 / 8, 6 / 8, 7 / 10]
    assert [float(row[1]) for row in table.rows] == pytest.approx(
        [100 * e for e in expected], abs=0.05
    )


def test_the_cross_entropy_counts_changes_of_triad(tmp_path):
    (tmp_path / "a.lab").write_text("0 1 C\n1 2 C7\n2 3 N\n")
    (tmp_path / "b.lab").write_text("0 1 G\n")
    (table,) = reproduce("chen-entropy", tmp_path / "out", [tmp_path])
    # The other song's one chord keeps half the probability: log2(2 · 24) bits.
    assert table.rows[0][1] == "5.58"


def test_labels_without_keys_cannot_be_judged_diatonic(tmp_path):
    (tmp_path / "a.lab").write_text("0 1 C\n")
    with pytest.raises(InputError, match="keys are labelled"):
        reproduce("pauwels-diatonic", tmp_path / "out", [tmp_path])
