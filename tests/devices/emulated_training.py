"""A short training of every config, and a transcription by its model, on the emulated GPU."""

from pathlib import Path

import pytest
from emulated_gpu import traffic
from sounds import RATE, play, write_song

from chordnet import Transcriber
from chordnet.cli import main
from chordnet.theory import parse_chord

pytestmark = pytest.mark.slow

CONFIGS = sorted(path.stem for path in (Path(__file__).parents[2] / "configs").glob("*.yaml"))
CHORDS = ["C:maj", "A:min", "F:maj", "D:min", "G:maj", "N"]
OTHERS = [
    "--init default",
    "--init default --structure semi-markov --loss crf",
    "--loss hinge --context +2-0",
    "--loss crf --precision bf16-mixed",
    "--set augmentation.noise=0.5 --set augmentation.distortion=0.5",
]


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    for step in range(6):
        labels = [str(parse_chord(label).transpose(step)) for label in CHORDS]
        write_song(folder / f"{step}.wav", labels, 1 + step / 10)
    return folder


@pytest.mark.parametrize("options", [f"--config {name}" for name in CONFIGS] + OTHERS)
def test_a_model_trains_on_a_gpu_and_hears_there_what_it_hears_on_a_cpu(corpus, tmp_path, options):
    common = ["--data", str(corpus), "--out", str(tmp_path), "--max-epochs", "1"]
    traffic.reset()
    assert main(["train", *options.split(), *common, "--accelerator", "cuda"]) == 0
    assert traffic.values
    songs = [play(CHORDS, 1.0), play(CHORDS[1:4], 1.0)]
    on_gpu, on_cpu = (Transcriber(tmp_path, device)(songs, RATE) for device in ("cuda", "cpu"))
    for found, expected in zip(on_gpu, on_cpu, strict=True):
        assert [chord.label for chord in found.chords] == [chord.label for chord in expected.chords]
        assert found.key == expected.key
