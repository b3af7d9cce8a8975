import pytest
import torch

from chordnet.model import ChordModel, load_config
from chordnet.training.transfer import start_from

SMALL = {"channels": 4, "layers": [1, 0, 3], "window": 16, "future": 2}


@pytest.fixture
def network():
    torch.manual_seed(0)
    return ChordModel(load_config("live").updated({"emission": SMALL})).emission.eval()


def test_a_frame_depends_on_its_stated_future_and_no_further(network):
    values = torch.rand(1, 100, 24, requires_grad=True)
    network(values, torch.tensor([100])).chords[0, 50].sum().backward()
    assert values.grad[0].abs().sum(1).nonzero().max() == 51 + 2 * SMALL["future"]


def test_a_stream_of_single_steps_equals_the_whole(network):
    values, memory = torch.rand(1, 90, 24), {}
    steps = torch.cat([network.encode(pair, memory) for pair in values.split(2, 1)], 3)
    outputs = network.look_ahead(steps, memory)[:, :, :14].flatten(2)
    whole = network(values, torch.tensor([90])).chords[:, :, :-1]
    assert torch.allclose(outputs, whole, atol=1e-4)


def test_padding_and_transposition_change_nothing_else(network):
    values = torch.rand(1, 40, 24)
    alone = network(values[:, :25], torch.tensor([25])).chords[0, :, :-1].unflatten(1, (-1, 12))
    raised = values.unflatten(2, (2, 12)).roll(5, 3).flatten(2)
    padded = network(raised, torch.tensor([25])).chords[0, :25, :-1].unflatten(1, (-1, 12))
    assert torch.allclose(padded, alone.roll(5, 2), atol=1e-4)


def test_it_starts_from_a_network_and_hears_a_steady_chord_alike():
    torch.manual_seed(0)
    layers = {"channels": 4, "early": [1], "core": [1, 0], "late": [2], "repeats": 0}
    config = load_config("live")
    source = ChordModel(config.updated({"emission": {"kind": "network", **layers}})).eval()
    model = ChordModel(config.updated({"emission": {"channels": 4, "layers": [1, 2, 0, 2]}})).eval()
    start_from(model, source, [])
    values, lengths = torch.rand(24).expand(1, 400, 24), torch.tensor([400])
    heard = torch.stack([each(values, lengths).chords[0, 200] for each in (model, source)])
    assert heard.corrcoef()[0, 1] > 0.98
