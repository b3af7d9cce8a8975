import os
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from analysis.songs import BRIDGE, CHORUS, VERSE, song, write
from hypothesis import given
from hypothesis import strategies as st

from chordnet import InputError
from chordnet.analysis import find_covers
from chordnet.analysis.covers.kernels import warping_costs
from chordnet.analysis.covers.library import INDEX_NAME
from chordnet.analysis.covers.local import local_distances
from chordnet.analysis.covers.progression import Progression
from chordnet.analysis.sources import Reader
from chordnet.errors import InputWarning

ORIGINAL = BRIDGE + VERSE + CHORUS + VERSE + CHORUS + "C*3"


@pytest.fixture
def library(tmp_path):
    folder = tmp_path / "library"
    write(folder / "blues.lab", "E7*4 A7*2 E7*2 B7 A7 E7 B7 " * 3)
    write(folder / "loop.lab", "C G Am F " * 12)
    write(folder / "more" / "drone.lab", "C*60")
    write(folder / "more" / "cover.lab", ORIGINAL, up=3, seconds=1.6)
    return folder


@pytest.fixture
def reads(monkeypatch):
    """The names of the files that get read."""
    names, read = [], Reader.read

    def spy(self, source):
        names.extend([source.name] if hasattr(source, "name") else [])
        return read(self, source)

    monkeypatch.setattr(Reader, "read", spy)
    return names


def ranked(library, **options):
    return [match.path.name for match in find_covers(song(ORIGINAL), library, **options)]


@pytest.mark.parametrize("method", ["local", "lee"])
def test_a_transposed_faster_cover_comes_first(library, method):
    best, *rest = find_covers(song(ORIGINAL), library, method=method)
    assert (best.path, best.transposition) == (library / "more" / "cover.lab", 3)
    assert best.distance < 0.5 * min(match.distance for match in rest)


@pytest.mark.parametrize(
    "query",
    [
        song(VERSE + CHORUS + VERSE + CHORUS, up=5, seconds=3.5),
        song(BRIDGE + VERSE + VERSE + CHORUS + VERSE + CHORUS + "N*9", up=5, seconds=1),
        song("Dm Bb E7 Am C", up=5, seconds=1),
    ],
    ids=["cut intro", "extra verse", "five seconds"],
)
def test_a_cover_is_found_when_its_form_differs(library, query):
    best = find_covers(query, library)[0]
    assert (best.path.name, best.transposition) == ("cover.lab", -2)


def test_a_song_of_one_chord_is_nearest_to_another(library):
    assert find_covers(song("F#*40"), library)[0].path.name == "drone.lab"


triads = st.lists(st.integers(0, 23), min_size=1, max_size=12).map(lambda x: np.array(x, np.uint8))


@given(st.lists(triads, min_size=2, max_size=5))
def test_a_distance_does_not_depend_on_the_rest_of_the_library(sequences):
    query, *songs = (Progression(x, 2.0 * np.arange(1, len(x) + 1)) for x in sequences)
    together, _ = local_distances(query, [*songs, query])
    assert together.tolist() == [*(local_distances(query, [one])[0][0] for one in songs), 0]


@given(triads, triads)
def test_without_transition_costs_lees_warping_is_librosas(one, other):
    from librosa.sequence import dtw

    states = np.random.default_rng(0).random((25, 25), np.float32)
    ours = warping_costs(one, other, np.array([0, len(other)]), states, 0 * states)
    assert ours[0] == pytest.approx(dtw(C=states[one][:, other], backtrack=False)[-1, -1], 1e-5)


def test_lees_transition_cost_is_the_difference_between_the_two_moves():
    transitions = np.zeros((25, 25), np.float32)
    transitions[0, 7], transitions[0, 5] = 1.0, 1.75
    one, other = np.array([[0, 7], [0, 5]], np.uint8)
    assert warping_costs(one, other, np.array([0, 2]), 0 * transitions, transitions) == [0.75]


def test_the_index_follows_the_folder_and_reads_only_what_changed(library, reads):
    ranked(library)
    reads.clear()
    (library / "loop.lab").rename(library / "moved.lab")
    (library / "more" / "cover.lab").unlink()
    write(library / "blues.lab", ORIGINAL)
    write(library / "新しい.lab", "Am E")
    found = ranked(library)
    assert (found[0], set(found[1:])) == ("blues.lab", {"moved.lab", "drone.lab", "新しい.lab"})
    assert sorted(reads) == ["blues.lab", "新しい.lab"]
    assert ranked(library.rename(library.with_name("elsewhere"))) == found
    assert len(reads) == 2


def test_a_query_from_the_library_is_not_read_again(library, reads):
    assert find_covers(library / "loop.lab", library) == find_covers(library / "loop.lab", library)
    assert reads.count("loop.lab") == 1


def test_the_query_silence_keys_and_other_json_are_not_listed(library):
    write(library / "silence.lab", "N")
    (library / "loop.key.lab").write_text("0 9 C major\n")
    (library / "album.json").write_text('{"year": 1970}')
    names = {match.path.name for match in find_covers(library / "loop.lab", library)}
    assert names == {"blues.lab", "drone.lab", "cover.lab"}


def test_a_file_that_breaks_is_left_out_not_ranked_by_its_old_chords(library):
    ranked(library)
    (library / "more" / "cover.lab").write_text("0 1 nonsense\n")
    with pytest.warns(InputWarning, match="cover.lab, line 1"):
        assert "cover.lab" not in ranked(library)


def test_a_read_only_library_keeps_its_index_in_the_cache(library, reads, monkeypatch):
    monkeypatch.setattr(os, "access", lambda path, mode: path != library)
    assert ranked(library) == ranked(library)
    assert len(reads) == 4
    assert not (library / INDEX_NAME).exists()


def test_an_index_of_format_1_opens(tmp_path, reads):
    """Written out by hand, as the first release stored it. Never change this test."""
    path = write(tmp_path / "a.lab", "Em")
    ends = np.array([2, 4, 6, 8], "<f8").tobytes()
    row = (b"a.lab", path.stat().st_size, path.stat().st_mtime_ns, b"", "", b"\2\7\x17\x09", ends)
    with closing(sqlite3.connect(tmp_path / ".chordnet-covers.sqlite")) as index, index:
        index.executescript(
            """PRAGMA application_id = 1667788404; PRAGMA user_version = 1;
            CREATE TABLE songs (path BLOB PRIMARY KEY, size INTEGER, modified INTEGER,
            digest BLOB, model TEXT, triads BLOB, ends BLOB)"""
        )
        index.execute("INSERT INTO songs VALUES (?, ?, ?, ?, ?, ?, ?)", row)
    (match,) = find_covers(song("C F Am G"), tmp_path)
    assert (match.distance, match.transposition, reads) == (0, 2, [])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("user_version = 2", "upgrade chordnet"),
        ("application_id = 7", "not a covers"),
        ("", "not a covers"),
    ],
)
def test_a_file_that_is_not_our_index_is_refused_and_left_alone(library, change, message):
    ranked(library)
    path = library / INDEX_NAME
    if change:
        with closing(sqlite3.connect(path)) as index:
            index.execute(f"PRAGMA {change}")
    else:
        path.write_text("my notes\n" * 40)
    before = path.read_bytes()
    with pytest.raises(InputError, match=message):
        ranked(library)
    assert path.read_bytes() == before
