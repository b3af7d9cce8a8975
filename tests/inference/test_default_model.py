"""The shipped model on real music."""

import numpy as np
import pytest
from inference import tones
from sounds import RATE, play

from chordnet import Transcriber, transcribe
from chordnet.data.corpus import read_corpus
from chordnet.evaluation import evaluate_model
from chordnet.evaluation.metrics import chord_scores
from chordnet.model import load_config, load_model
from chordnet.model.storage import model_path
from chordnet.symbolic.piece import SAMPLE_RATE
from chordnet.synth.compose import compose
from chordnet.synth.render import render
from chordnet.theory import Key
from chordnet.theory.segments import longest_label


def test_it_is_small_and_its_config_is_the_one_shipped():
    assert model_path("default").stat().st_size < 5e6
    assert load_model().config == load_config("network")


def test_it_follows_the_lead_sheet_of_a_real_guitar_neither_early_nor_late(data_root):
    (song,) = read_corpus(data_root / "guitarset").songs
    heard = transcribe(song.source)
    assert heard.key == "Eb major"
    assert chord_scores(song.chords, heard.chords)["majmin"].share > 0.5
    changes = np.array([chord.start for chord in heard.chords[1:]])
    errors = [min(changes - chord.start, key=abs) for chord in song.chords[1:]]
    assert abs(np.median(errors)) < 0.1


def test_it_keeps_its_accuracy_and_calibration_on_billboard(data_root):
    results = evaluate_model(Transcriber(), read_corpus(data_root / "billboard").split("valid"))
    assert results.pooled["majmin"] > 0.8
    assert results.pooled["sevenths"] > 0.7
    assert results.calibration_error < 0.06


def test_a_last_chorus_a_tone_higher_is_a_second_key():
    labels = ["F", "Bb", "C", "F", "Dm", "Bb", "C", "F"] * 4
    labels += ["G", "C", "D", "G", "Em", "C", "D", "G"] * 2
    heard = transcribe(play(labels), RATE)
    assert [key.label for key in heard.keys] == ["F major", "G major"]
    assert abs(heard.keys[1].start - 64) <= 4
    assert heard.chords[1].label == "Bb:maj"


def test_a_lone_chord_is_not_pooled_with_the_silence_around_it():
    heard = transcribe(np.pad(play(["C:maj"], 3.0), 8 * RATE), RATE)
    assert [chord.label for chord in heard.chords] == ["N", "C:maj", "N"]


def test_plucked_chords_change_on_time():
    heard = transcribe(tones.play(seconds=1.7), 22050)
    assert [chord.label for chord in heard.chords] == list(tones.CADENCE)
    assert [chord.start for chord in heard.chords] == pytest.approx([0, 1.7, 3.4, 5.1], abs=0.025)


def heard_in(style, seed):
    random = np.random.default_rng(seed)
    return transcribe(render(compose(style, random, Key(4, "minor")), random), SAMPLE_RATE)


def test_a_blues_takes_its_mode_from_the_melody():
    heard = heard_in("blues", 0)
    assert heard.key == "E minor"
    assert longest_label(heard.chords) in ("E:maj", "E:7")


def test_a_distorted_riff_is_given_power_chords_and_no_thirds():
    assert longest_label(heard_in("riff", 0).chords).endswith(":5")
