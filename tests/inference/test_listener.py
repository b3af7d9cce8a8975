import gc
import itertools

import numpy as np
import pytest
import soxr
import torch
from sounds import RATE, play

from chordnet import ChordnetError, InputError, Listener
from chordnet.evaluation.metrics import chord_scores, pool
from chordnet.io.annotations import read_chords
from chordnet.io.audio import Audio
from chordnet.theory import VOCABULARIES, Segment, parse_chord

CHORDS = ["C:maj", "A:min", "F:maj", "G:maj"]


def follow(samples, rate, lag=1.0, sizes=(4096,)):
    """Each change, with the seconds that had been pushed when it was told."""
    listener, told, pushed = Listener(rate, lag), [], 0
    for size in itertools.cycle(sizes):
        if pushed >= len(samples):
            return told + [(change, len(samples) / rate) for change in listener.close()]
        changes = listener.push(samples[pushed : pushed + size])
        pushed = min(pushed + size, len(samples))
        told += [(change, pushed / rate) for change in changes]


def triads(told):
    majmin = VOCABULARIES["majmin"]
    names = (majmin.chords[majmin.nearest(parse_chord(c.label))[0]].label() for c, _ in told)
    return [name for name, _ in itertools.groupby(names)]


@pytest.mark.parametrize("tuning", [440, 450])
def test_changes_are_right_and_on_time(tuning):
    told = follow(play(CHORDS, tuning=tuning), RATE)
    assert triads(told) == CHORDS
    starts = np.array([change.start for change, _ in told])
    assert all(abs(starts - true).min() < 0.25 for true in (0, 2, 4, 6))
    assert all(0 < change.confidence <= 1 for change, _ in told)


@pytest.mark.parametrize(("lag", "rate"), [(0.3, 11025), (0.3, 8000), (0.5, 8001), (3, 8000)])
def test_no_change_is_later_than_the_lag_to_the_very_sample(lag, rate):
    told = follow(soxr.resample(play(CHORDS, 1.0), RATE, rate), rate, lag, sizes=[1])
    assert len(told) >= 4
    assert all(0 <= when - change.start <= lag for change, when in told)
    assert all(a.start < b.start for (a, _), (b, _) in itertools.pairwise(told))


def test_blocks_and_channels_change_nothing():
    samples = soxr.resample(play(CHORDS, 1.0), RATE, 48000)
    whole = [change for change, _ in follow(samples, 48000, sizes=[10**6])]
    stereo = np.stack([samples, samples], 1)
    assert [change for change, _ in follow(stereo, 48000, sizes=[1, 0, 977, 20000])] == whole


def test_a_buffer_may_be_reused_as_a_sound_card_does():
    samples, buffer, listener = play(CHORDS, 1.0)[:44000], np.zeros(100, np.float32), Listener(RATE)
    changes = []
    for block in samples.reshape(-1, 100):
        buffer[:] = block
        changes += listener.push(buffer)
    assert changes + listener.close() == [change for change, _ in follow(samples, RATE)]


def test_silence_and_noise_are_no_chord():
    noise = 0.05 * np.random.default_rng(0).standard_normal(2 * RATE)
    samples = np.concatenate([np.zeros(RATE), play(["D:min"]), np.zeros(RATE), noise])
    assert triads(follow(samples, RATE)) == ["N", "D:min", "N"]


def test_bad_use_is_named_and_loses_nothing():
    for arguments, cause in (((RATE, 0.1), "lag"), ((RATE, np.nan), "lag"), ((10,), "rate")):
        with pytest.raises(ChordnetError, match=cause):
            Listener(*arguments)
    with pytest.raises(ChordnetError, match="--config live"):
        Listener(RATE, model="default")
    assert Listener(RATE).close() == []
    listener = Listener(RATE, lag=5)
    assert listener.push(play(["E:min"])) == []
    with pytest.raises(InputError, match="NaN"):
        listener.push(np.full(10, np.nan))
    assert triads((change, 0) for change in listener.close()) == ["E:min"]
    assert listener.close() == []
    with pytest.raises(ChordnetError, match="closed"):
        listener.push(np.zeros(10))


@pytest.mark.slow
def test_memory_stops_growing():
    def held():
        tensors = [each for each in gc.get_objects() if type(each) is torch.Tensor]
        return sum(each.untyped_storage().nbytes() for each in tensors), len(tensors)

    listener, bars, sizes = Listener(RATE), play(CHORDS), []
    for repeats in (13, 6):
        for _ in range(repeats):
            listener.push(bars)
        sizes.append(held())
    assert sizes[1][0] - sizes[0][0] < 10_000 and sizes[1][1] <= sizes[0][1]
    assert sum(map(len, listener._held)) < RATE


@pytest.mark.slow
def test_it_follows_real_recordings(data_root):
    scores = []
    for path in sorted((data_root / "recordings").glob("song-*.ogg"))[::10]:
        changes = [c for c, _ in follow(Audio(path).read(RATE)[: 60 * RATE], RATE)]
        ends = [*(change.start for change in changes[1:]), 60]
        heard = [Segment(c.start, end, c.label) for c, end in zip(changes, ends, strict=True)]
        truth = [chord for chord in read_chords(path.with_suffix(".lab")) if chord.end < 60]
        scores.append(chord_scores(truth, heard, ["majmin"]))
    assert pool(scores)["majmin"].share > 0.8
