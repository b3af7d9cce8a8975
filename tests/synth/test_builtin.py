"""The built-in corpus, and what a model learns from it about real recordings."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import soundfile
from scipy.signal import lfilter

from chordnet import Transcriber
from chordnet.cli import main
from chordnet.data.corpus import read_corpus
from chordnet.evaluation.metrics import Tally, chord_scores
from chordnet.synth import builtin, corpus
from chordnet.synth.compose import compose
from chordnet.synth.render import render
from chordnet.theory import KEYS, VOCABULARIES, parse_chord

RATE = 16_000


@pytest.fixture
def two_takes(monkeypatch):
    monkeypatch.setattr(builtin, "_STYLES", ("take",))
    monkeypatch.setattr(builtin, "_PIECES", 2)
    monkeypatch.setattr(corpus, "worker_count", lambda workers: 1)


@pytest.fixture(scope="module")
def hinge_model(tmp_path_factory):
    """`train.py --loss hinge --context +2-0`, on the first two sevenths of the corpus."""
    out = tmp_path_factory.mktemp("run")
    options = ["--loss", "hinge", "--context", "+2-0", "--set", "training.calibrate=false"]
    options += ["--set", "training.batch_frames=512", "--max-epochs", "10"]  # steps for few pieces
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(builtin, "_PIECES", builtin._PIECES // 7 * 2)
        patch.setattr(corpus, "worker_count", lambda workers: 1)
        assert main(["train", *options, "--out", str(out)]) == 0
    return Transcriber(out, "cpu")


def rumble(length, pole):
    noise = lfilter([1], [1, -pole], np.random.default_rng(0).standard_normal(length))
    return noise / noise.std()


def test_a_model_of_the_corpus_hears_real_recordings_even_through_noise(data_root, hinge_model):
    songs = read_corpus(data_root / "recordings").songs[2::6]
    assert {"song", "played", "electronic", "metal"} == {s.name.split("-")[0] for s in songs}
    plain = noisy = Tally()
    for song in songs:
        audio, rate = soundfile.read(song.source)
        hissing = audio + 0.5 * audio.std() * rumble(len(audio), 0.9)
        heard = hinge_model([audio, hissing], rate)
        plain += chord_scores(song.chords, heard[0].chords, ["majmin"])["majmin"]
        noisy += chord_scores(song.chords, heard[1].chords, ["majmin"])["majmin"]
    # This part of the corpus gives 0.81 and 0.67.
    assert plain.share > 0.77 and noisy.share > 0.6


def test_silence_noise_and_drums_alone_have_no_chord(hinge_model):
    sounds = [np.zeros(5 * RATE), *(0.1 * rumble(5 * RATE, pole) for pole in (0, 0.9, 0.995))]
    for random in map(np.random.default_rng, range(6)):
        sounds.append(render(compose("drums", random, KEYS[0]), random))
    shares = [
        sum(chord.duration for chord in result.chords if chord.label == "N") / result.duration
        for result in hinge_model(sounds, RATE)
    ]
    assert min(shares[:4]) > 0.9 and np.mean(shares[4:]) > 0.75


def test_major_minor_and_no_chord_have_their_shares_of_real_music():
    majmin, seconds = VOCABULARIES["majmin"], Counter()
    for index, job in enumerate(builtin.builtin_jobs()):
        for chord in compose(job.style, np.random.default_rng(index), job.key).chords:
            seconds[majmin.encode(parse_chord(chord.label)) // 12] += chord.duration
    shares = np.array([seconds[kind] for kind in range(3)])
    # Those of a hundred Billboard songs.
    assert shares / shares.sum() == pytest.approx([0.73, 0.23, 0.04], abs=0.05)


def test_two_runs_that_start_together_share_one_rendering(tmp_path, monkeypatch, two_takes):
    made, attempt = [], corpus._attempt
    monkeypatch.setattr(corpus, "_attempt", lambda *both: made.append(1) or attempt(*both))
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(builtin.builtin_corpus, [tmp_path] * 2)
    assert first == second and len(read_corpus(first).songs) == len(made) == 2


def test_other_pieces_are_never_served_from_the_cache(tmp_path, monkeypatch, two_takes):
    before = builtin.builtin_corpus(tmp_path)
    monkeypatch.setattr(builtin, "_STYLES", ("silence",))
    after = builtin.builtin_corpus(tmp_path)
    assert {song.genre for song in read_corpus(after).songs} == {"silence"} and after != before
