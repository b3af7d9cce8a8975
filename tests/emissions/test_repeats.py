import math

import pytest
import torch

from chordnet.emissions.repeats import RepeatPooling


def test_an_exact_repeat_shares_its_scores_and_other_passages_keep_theirs():
    features = torch.randn(1, 200, 300, generator=torch.Generator().manual_seed(0))
    features[0, 121:181] = features[0, 20:80]
    scores = torch.zeros(1, 200, 1)
    scores[0, 50] = 1.0
    scores[0, 100] = 1.0
    pooled = RepeatPooling(4)(scores, features, torch.tensor([200]))[0, :, 0]
    weight = math.exp((1 - 0.85) / 0.1)
    assert pooled[50] == pytest.approx(1 / (1 + weight), abs=0.01)
    assert pooled[151] == pytest.approx(weight / (1 + weight), abs=0.01)
    assert pooled[100] == pytest.approx(1, abs=0.01)


def test_a_held_chord_is_not_pooled_with_itself_a_moment_later():
    features = torch.eye(3).repeat_interleave(16, 0)[None] + 0.3
    pooled = RepeatPooling(4)(features, features, torch.tensor([48]))
    assert torch.equal(pooled.argmax(2), features.argmax(2))
