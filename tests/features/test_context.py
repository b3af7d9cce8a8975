import pytest
import torch

from chordnet.errors import UsageError
from chordnet.features import Layout
from chordnet.features.base import CHROMA
from chordnet.features.context import Context, Span


@pytest.mark.parametrize(
    ("name", "size"), [("+2-0", 36), ("+1-1", 36), ("Q+0-0", 90), ("Q+1-0", 324), ("Q+2-0", 336)]
)
def test_sizes_are_wellers(name, size):
    context = Context(Span.parse(name), CHROMA)
    assert context(torch.ones(1, 3, 12), torch.tensor([3])).shape[2] == context.layout.size == size


def test_plus_is_the_future_and_the_padding_is_never_read():
    values = torch.tensor([[[1.0], [2.0], [3.0], [torch.nan]]])
    stacked = Context(Span.parse("+2-1"), Layout("level", 1))(values, torch.tensor([3]))
    assert stacked[0, :3].tolist() == [[1, 1, 2, 3], [1, 2, 3, 3], [2, 3, 3, 3]]


def test_its_rotation_transposes_its_output():
    context, lengths = Context(Span.parse("Q+2-1"), CHROMA), torch.tensor([4])
    values = torch.arange(48.0).sin().view(1, 4, 12)
    rotated = context(values, lengths) @ context.layout.rotation
    torch.testing.assert_close(rotated, context(values.roll(1, 2), lengths))


@pytest.mark.parametrize("name", ["2-0", "+2", "+99-0", "q+1-0", 2])
def test_other_names_are_refused_with_the_accepted_form(name):
    with pytest.raises(UsageError, match=r"context.*\+m-n"):
        Span.parse(name)
