"""Every kind of part can be swapped under the shipped weights, and the scorer survives."""

import pytest
from sounds import RATE, play, write_song

from chordnet import Transcriber
from chordnet.cli import main
from chordnet.model import load_config, load_model

CHORDS = ["C:maj", "A:min", "F:maj", "G:maj"]


@pytest.mark.parametrize(
    "change",
    [
        "--structure semi-markov --loss crf",
        "--vocabulary majmin",
        "--vocabulary sevenths",
        "--vocabulary full",
        "--context +2-0",
    ],
)
def test_the_default_model_goes_on_gently_and_still_hears(tmp_path, change):
    for name in "ab":
        write_song(tmp_path / f"songs/{name}.wav", ["D:maj", "E:min"])
    options = ["--data", str(tmp_path / "songs"), "--out", str(tmp_path / "run"), "--max-epochs=1"]
    assert main(["train", "--init", "default", *change.split(), *options]) == 0
    rate = load_config(tmp_path / "run/config.yaml").training.learning_rate
    assert rate == pytest.approx(load_model().config.training.learning_rate / 20)
    heard = Transcriber(tmp_path / "run", vocabulary="majmin")(play(CHORDS), RATE).chords
    assert [chord.label for chord in heard] == CHORDS
