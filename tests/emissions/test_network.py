import pytest
import torch

from chordnet.emissions.cyclic import CyclicLinear
from chordnet.emissions.network import Network
from chordnet.features.base import BASS_TREBLE
from chordnet.theory import VOCABULARIES


@pytest.mark.parametrize("length", [1, 2, 7, 64, 65, 131])
@pytest.mark.parametrize("training", [False, True])
def test_a_result_does_not_depend_on_what_shares_its_batch(length, training):
    torch.manual_seed(0)
    settings = Network.Settings(channels=4, window=64, repeats=4)
    network = Network(settings, BASS_TREBLE, VOCABULARIES["full"]).train(training)
    values = torch.rand(2, 200, 24)
    together = network(values, torch.tensor([200, length]))
    alone = network(values[1:, :length], torch.tensor([length]))
    for batched, single in zip(together[:5], alone[:5], strict=True):
        torch.testing.assert_close(batched[1:, :length], single, atol=1e-5, rtol=1e-4)


@pytest.mark.parametrize("frames", [1, 2, 5])
def test_the_convolutions_own_gradient_agrees_with_finite_differences(frames):
    torch.manual_seed(0)
    layer = CyclicLinear(1, 2, dilation=2).double()
    x = torch.randn(2, 12, 1, frames, dtype=torch.float64, requires_grad=True)

    def run(weight, x):
        return torch.func.functional_call(layer, {"weight": weight}, x)

    assert torch.autograd.gradcheck(run, (layer.weight, x), fast_mode=True)
