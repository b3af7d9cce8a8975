import pytest
import torch
from experiments.toys import MAJMIN, certain, example

from chordnet.model.decoders.genre import GenreChains

SONGS = {"blues": ["C", "F"] * 20, "歌謡曲": ["Am", "Bm"] * 20, None: ["C", "C"] * 20}


def reloaded():
    trained, fresh = (GenreChains(GenreChains.Settings(genres=4), MAJMIN) for _ in range(2))
    trained.fit([example(song, genre=genre) for genre, song in SONGS.items()])
    fresh.load_state_dict(trained.state_dict())
    return fresh


@pytest.mark.parametrize("genre", SONGS)
@torch.no_grad()
def test_a_progression_names_its_genre_from_the_stored_weights(genre):
    structure = reloaded()
    mixture = structure.distribution(*certain(SONGS[genre]))
    assert structure.describe(mixture, mixture.viterbi()[0]).genre == genre


def test_a_genres_own_emissions_can_outvote_the_progression():
    structure, (scores, lengths) = reloaded(), certain(SONGS["blues"])
    genres = torch.zeros(1, 40, 4, 25)
    genres[:, :, 2] = 50.0
    assert (
        structure.genre(structure.distribution(scores._replace(genres=genres), lengths)) == "歌謡曲"
    )
