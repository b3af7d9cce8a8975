import pytest
from sounds import RATE, play

from chordnet import Transcriber, align


def test_a_sheet_is_aligned_on_the_gpu_as_on_the_cpu(tmp_path):
    (sheet := tmp_path / "sheet.cho").write_text("[C]one [G]two [Am]three [F]four")
    samples = play(["D", "A", "Bm", "G"], 1.0)
    cpu, gpu = (
        align(samples, sheet, RATE, transcriber=Transcriber(device=name))
        for name in ("cpu", "cuda")
    )
    assert [c.label for c in gpu.chords] == ["D:maj", "A:maj", "B:min", "G:maj"]
    assert [w.start for w in gpu.lyrics] == pytest.approx([w.start for w in cpu.lyrics], abs=1e-3)
    assert gpu.fit == pytest.approx(cpu.fit, abs=0.01)


def test_the_loss_of_a_sheet_is_the_same_on_the_gpu():
    import torch

    from chordnet.model import ChordModel, load_config
    from chordnet.training.sheets import sheet_loss

    model, scores = ChordModel(load_config("linear")), torch.randn(1, 6, 25)
    chords = torch.tensor([[0, 0, 7, -1, 5, 2]])
    expected = sheet_loss(model, scores, chords).item()
    loss = sheet_loss(model.to("cuda"), scores.to("cuda"), chords.to("cuda"))
    loss.backward()
    assert loss.item() == pytest.approx(expected, abs=1e-4)
