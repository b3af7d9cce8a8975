import numpy as np
import pytest
import torch
from inference.tones import play

from chordnet import Transcriber
from chordnet.features import FRONT_ENDS
from chordnet.model import ChordModel, Config, Pipeline, load_model, save_model

RATE = 16000
SONGS = [play(rate=RATE, seconds=4), play(rate=RATE, seconds=0.7, shift=3) + 0.1, play()[:7]]


def padded(songs):
    tensors = [torch.from_numpy(song) for song in songs]
    samples = torch.nn.utils.rnn.pad_sequence(tensors, True, torch.nan)
    return samples, torch.tensor([len(song) for song in songs])


def linear(front_end="nnls", **parts):
    emission = {"kind": "linear", "tied": False}
    return ChordModel(Config.from_dict({"front_end": front_end, "emission": emission, **parts}))


@pytest.fixture(scope="module")
def model():
    return load_model()


def test_a_padded_batch_gives_what_each_recording_streams_to_alone(model):
    labels = Pipeline(model)(*padded(SONGS), RATE)
    for item, song in enumerate(SONGS):
        alone = Transcriber(model, "cpu")(song, RATE).chords
        count = len(alone)
        assert (labels.chords.labels[item] >= 0).sum() == count
        ends, confidences = labels.chords.times[item, 1:], labels.confidences[item]
        assert ends[:count].tolist() == pytest.approx([c.end for c in alone], abs=2e-3)
        assert confidences[:count].tolist() == pytest.approx(
            [c.confidence for c in alone], abs=2e-3
        )


@pytest.mark.parametrize("name", FRONT_ENDS)
def test_every_front_end_and_a_grid_ignore_the_padding(name):
    model = linear(name, grid={"kind": "fixed", "frames": 3})
    batch = Pipeline(model).frames(*padded(SONGS), RATE)
    for item, song in enumerate(SONGS[:2]):
        alone, count = model.extractor(song, RATE), int(batch.lengths[item])
        torch.testing.assert_close(batch.values[item, :count], alone.values, atol=5e-3, rtol=1e-3)
        assert torch.equal(batch.boundaries[item, : count + 1], alone.boundaries)
        assert not batch.values[item, count:].any()


@pytest.mark.parametrize("name", FRONT_ENDS)
def test_a_gradient_reaches_the_samples_and_is_finite_in_silence(name):
    song = np.concatenate([SONGS[1] - 0.1, np.zeros(2 * RATE, "f4")])
    samples, lengths = padded([song, np.zeros(RATE, "f4")])
    frames = Pipeline(linear(name)).frames(samples.requires_grad_(), lengths, RATE)
    frames.values.square().sum().backward()
    assert samples.grad.isfinite().all() and samples.grad[0].any()


def test_a_front_end_with_parameters_learns_and_is_saved(tmp_path, monkeypatch):
    class Weighted(FRONT_ENDS["nnls"]):
        def __init__(self, settings):
            super().__init__(settings)
            self.gains = torch.nn.Parameter(torch.ones(self.bins))

        def project(self, spectrum, power, magnitude):
            return super().project(spectrum, power, magnitude * self.gains)

    monkeypatch.setitem(FRONT_ENDS, "weighted", Weighted)
    model = linear("weighted")
    optimiser = torch.optim.SGD(model.parameters(), 0.01)
    Pipeline(model).frames(*padded(SONGS[1:]), RATE).values.square().mean().backward()
    optimiser.step()
    save_model(tmp_path / "m.safetensors", model)
    gains = load_model(tmp_path / "m.safetensors").front_end.gains
    assert torch.equal(gains, model.front_end.gains) and (gains != 1).any()


def test_autocast_reaches_neither_the_front_end_nor_the_pooling_nor_the_labels(model):
    pipeline, pooling = Pipeline(model), model.emission.pooling
    inputs = torch.randn(1, 64, 5), torch.randn(1, 8, 12).repeat(1, 8, 1), torch.tensor([64])
    with torch.no_grad():
        frames, pooled = pipeline.frames(*padded(SONGS), RATE), pooling(*inputs)
        scores = model(frames.values, frames.lengths)
        posteriors = pipeline.labeller(scores, frames).posteriors
        with torch.autocast("cpu", torch.bfloat16):
            assert torch.equal(pipeline.frames(*padded(SONGS), RATE).values, frames.values)
            assert torch.equal(pooling(*inputs), pooled)
            assert torch.equal(pipeline.labeller(scores, frames).posteriors, posteriors)


def test_detail_finer_than_a_frame_arrives_beside_the_frames():
    class Levels(torch.nn.Module):
        size = 4

        def forward(self, samples):
            hops = samples.unfold(1, 4096, 1024)[:, :, 1024:2048]
            return hops.unflatten(2, (4, -1)).abs().amax(3)

    model, click = linear(grid={"kind": "fixed", "frames": 2}), np.zeros(200_000, "f4")
    model.front_end.onsets, click[150_000] = Levels(), 1
    streamed = model.extractor(click, 11025).onsets
    assert streamed.argmax() == 150_000 // 256
    assert torch.equal(Pipeline(model).frames(*padded([click]), 11025).onsets[0], streamed)


def test_times_in_single_precision_serve_a_device_without_doubles(model):
    pipeline = Pipeline(model)
    with torch.no_grad():
        frames = pipeline.frames(*padded(SONGS), RATE)
        wide = pipeline.label(frames).chords
        narrow = pipeline.label(frames._replace(boundaries=frames.boundaries.float())).chords
    assert torch.equal(narrow.labels, wide.labels)
    torch.testing.assert_close(narrow.times, wide.times.float(), atol=2e-4, rtol=0)
