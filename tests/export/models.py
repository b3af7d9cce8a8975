"""Small models of each kind that is exported, and the comparison with `Transcriber`."""

import numpy as np
import torch
from inference.tones import play

from chordnet import Transcriber
from chordnet.features import Example, Targets
from chordnet.model import ChordModel, load_config
from chordnet.theory import Segment

TRIADS = [f"{root}:{quality}" for root in "CDEFGAB" for quality in ("maj", "min")]
FLAT_THEN_SHARP = ("F:maj", "Bb:maj", "C:maj", "F:maj") * 4 + ("B:maj", "F#:maj", "E:maj") * 5


def fitted(name, changes=None):
    """Closed-form estimates from 14 triads. A linear scorer takes a few gradient steps."""
    model = ChordModel(load_config(name).updated(changes or {}))
    frames = model.extractor(play(TRIADS, 8000, seconds=1), 8000)
    chords = [Segment(time, time + 1, label) for time, label in enumerate(TRIADS)]
    targets = Targets.at(frames.centres, chords, [], model.vocabulary)
    example = Example("triads", frames.values, frames.boundaries.diff().float(), targets)
    model.fit([example])
    if model.config.emission.kind == "linear":
        optimiser = torch.optim.Adam(model.emission.parameters(), 0.1)
        for _ in range(15):
            optimiser.zero_grad()
            scores = model(frames.values[None], torch.tensor([len(frames)])).chords[0]
            torch.nn.functional.cross_entropy(scores, targets.chords, ignore_index=-1).backward()
            optimiser.step()
    model.calibration[0] = 1.5
    return model.eval()


def recordings():
    """(samples, rate) by name."""
    song = play(rate=16000)
    return {
        "two keys": (play(FLAT_THEN_SHARP, 8000, 1.5), 8000),
        "CD": (play(rate=44100), 44100),
        "48 kHz, flat": (play(rate=48000, a4=432), 48000),
        "odd rate": (play(rate=22254), 22254),
        "offset and a pause": (np.concatenate([song, 0 * song[:40000], song]) + 0.2, 16000),
        "silence": (np.zeros(8000, np.float32), 8000),
        "seven samples": (song[1000:1007], 44100),
    }


def assert_agrees(chords, model, samples, rate, **options):
    """Rounding differs between runtimes, so an interpolated boundary may move a little."""
    expected = Transcriber(model, "cpu", **options)(samples, rate).chords
    assert [label for _, _, label in chords] == [chord.label for chord in expected]
    gaps = np.abs([end - chord.end for (_, end, _), chord in zip(chords, expected, strict=True)])
    assert gaps.max() <= 0.002, np.sort(gaps)[-10:]
    assert [start for start, _, _ in chords] == [0, *(end for _, end, _ in chords[:-1])]
    assert chords[-1][1] == expected[-1].end
