import pytest
import torch

from chordnet.training.muon import Muon, orthogonalise


@pytest.mark.parametrize("shape", [(2, 3, 4, 9), (3, 9, 4)])
def test_each_matrix_comes_near_the_orthogonal_factor_of_its_svd(shape):
    matrices = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    left, _, right = torch.linalg.svd(matrices, full_matrices=False)
    assert torch.linalg.matrix_norm(orthogonalise(matrices) - left @ right, 2).max() < 0.35


def test_both_kinds_of_group_descend_and_go_on_from_a_saved_state():
    stack, vector = torch.nn.Parameter(torch.ones(2, 3, 3)), torch.nn.Parameter(torch.ones(3))
    state = None
    for _ in range(12):
        optimizer = Muon([{"params": [stack], "muon": True}, {"params": [vector]}], 0.1)
        if state:
            optimizer.load_state_dict(state)
        optimizer.zero_grad()
        (stack.square().sum() + vector.square().sum()).backward()
        optimizer.step()
        state = optimizer.state_dict()
    assert stack.abs().max() < 0.8 and vector.abs().max() < 0.3
