from experiments.toys import example

from chordnet.emissions.genres import by_genre


def test_the_rarest_genres_share_the_last_place_with_songs_that_have_none():
    songs = [example(["C"], genre=name) for name in ("jazz", "pop", "pop", None, "folk", "pop")]
    sizes = {name: len(group) for name, group in by_genre(songs, 3).items()}
    assert list(sizes.items()) == [("pop", 3), ("folk", 1), ("", 2)]
