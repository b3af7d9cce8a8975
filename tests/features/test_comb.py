import pytest
import torch
from experiments.toys import hear, tones

from chordnet.features.comb import CombChroma, fundamentals


def test_overtones_go_to_their_note_and_not_to_its_fifth():
    note = tones([48], partials=(1, 0.6, 0.45, 0.3, 0.2))
    combed, folded = (
        hear(CombChroma(CombChroma.Settings(decay=decay)), note).values[50] for decay in (0.7, 0)
    )
    assert float(folded[7] / folded.sum()) == pytest.approx(0.45 / 2.55, abs=0.03)
    assert combed[0] > 0.95 * combed.sum()


def test_a_note_claims_no_more_than_an_overtone_could_be():
    peaks = torch.zeros(1, 36)
    peaks[0, [0, 12, 19]] = torch.tensor([1.0, 0.5, 1.0])
    notes = fundamentals(peaks, evidence=2, decay=0.5)
    assert notes[0, [0, 12, 19]].tolist() == [1.75, 0.0, 0.75]
    assert torch.equal(fundamentals(peaks, evidence=3, decay=0.5), peaks)


def test_tuning_is_found_and_undone():
    frames = hear(CombChroma(CombChroma.Settings()), tones([62, 66, 69], tuning=432))
    assert frames.tuning_hz == pytest.approx(432, abs=1.5)
    assert set(frames.values[50].topk(3).indices.tolist()) == {2, 6, 9}


def test_a_power_compresses_the_peaks():
    notes = tones([69]) + tones([74]) / 4
    chroma = hear(CombChroma(CombChroma.Settings(power=0.5, decay=0)), notes).values[50]
    assert float(chroma[2] / chroma[9]) == pytest.approx(0.5, abs=0.04)
