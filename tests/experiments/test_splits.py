from types import SimpleNamespace

import pytest

from chordnet.errors import InputError
from chordnet.experiments.splits import divide, folds


def songs(*sizes):
    return [
        SimpleNamespace(name=(g, i), group=str(g)) for g, n in enumerate(sizes) for i in range(n)
    ]


@pytest.mark.parametrize("seed", range(4))
def test_folds_test_each_song_once_and_keep_artists_whole(seed):
    corpus = songs(30, 1, 2, 1, 3)
    parts = folds(corpus, 4, seed)
    assert sorted(s.name for _, test in parts for s in test) == [s.name for s in corpus]
    for train, test in parts:
        assert test and len(train) + len(test) == len(corpus)
        assert not {s.group for s in train} & {s.group for s in test}


def test_180_songs_divide_as_in_weller():
    assert list(map(len, divide(songs(*[1] * 180), [30, 30, 30, 5, 5], 0))) == [54, 54, 54, 9, 9]


def test_too_few_artists_are_refused():
    with pytest.raises(InputError, match=r"at least 4 songs .* has 2"):
        folds(songs(5, 5), 4, 0)
