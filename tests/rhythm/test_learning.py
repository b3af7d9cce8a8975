import numpy as np
import pretty_midi
import pytest
import torch

from chordnet.cli import main
from chordnet.rhythm.onsets import FRAME_RATE
from chordnet.rhythm.tracker import BeatTracker
from chordnet.synth.grooves import GROOVES
from chordnet.synth.grooving import bend_time, compose_groove
from chordnet.training import beat_corpus, beats
from chordnet.training.beat_mixing import targets


@pytest.mark.parametrize("name", GROOVES)
def test_every_groove_has_whole_bars_at_its_tempo(name):
    groove = GROOVES[name]
    piece = compose_groove(groove, 8, np.random.default_rng(1))
    assert piece.downbeats == piece.beats[:: groove.metre]
    assert groove.tempos[0] <= 60 / piece.beats[1] <= groove.tempos[1]
    assert any(track.notes for track in piece.tracks)
    steps = groove.metre * (3 if groove.compound else 4)
    for pattern in f"{groove.kick} {groove.snare} {groove.cymbal} {groove.chords}".split():
        assert steps % len(pattern) == 0 or len(pattern) % steps == 0, pattern


def test_the_kick_of_a_disco_stays_on_the_beats_as_the_tempo_drifts():
    random = np.random.default_rng(0)
    piece = bend_time(compose_groove(GROOVES["disco"], 20, random), 0.05, random)
    kicks = np.array([note.start for note in piece.tracks[-1].notes if note.pitch in (35, 36)])
    assert np.ptp(np.diff(piece.beats)) > 0.02
    assert (np.abs(kicks[:, None] - piece.beats).min(1) < 0.02).mean() > 0.8


def test_targets_peak_on_the_beats_and_mark_the_bar_lines():
    times = torch.arange(7) * 20 / FRAME_RATE
    excerpt = beat_corpus.Excerpt(torch.zeros(0), times, times[::3])
    wanted, known = targets(excerpt, np.arange(130) / FRAME_RATE, 1.0)
    assert torch.nonzero(wanted.beat[:121] > 0.9).ravel().tolist() == list(range(0, 121, 20))
    assert wanted.downbeat[:121:20].tolist() == [1, 0, 0, 1, 0, 0, 1]
    assert wanted.triple.all() and known[:119].all() and not known[121:].any()


@pytest.mark.slow
def test_the_command_trains_weights_that_the_tracker_loads(tmp_path, monkeypatch):
    music, chords = pretty_midi.Instrument(0), pretty_midi.Instrument(0, name="chords")
    for beat in range(160):
        root = 48 + 5 * (beat // 4 % 2)
        music.notes.append(pretty_midi.Note(90, root + 24, beat / 2, beat / 2 + 0.4))
        if beat % 4 == 0:
            chords.notes += [
                pretty_midi.Note(90, root + up, beat / 2, beat / 2 + 2) for up in (0, 4, 7)
            ]
    midi = pretty_midi.PrettyMIDI()
    midi.instruments, midi.key_signature_changes = [music, chords], [pretty_midi.KeySignature(0, 0)]
    midi.write(str(tmp_path / "a.mid"))
    monkeypatch.setattr(beat_corpus, "SHARD", 10)
    monkeypatch.setattr(beats, "FIRST_SHARDS", 1)
    monkeypatch.setattr(beats, "STEPS_AN_EPOCH", 3)
    assert (
        main(["fit", "beats", str(tmp_path), "-o", str(tmp_path / "run"), "--max-epochs", "1"]) == 0
    )
    trained = BeatTracker(tmp_path / "run/beats.safetensors").network
    assert trained.bias.isfinite().all() and trained.bias.any()
