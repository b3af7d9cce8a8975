import pytest
import torch

from chordnet.emissions import Scores
from chordnet.features import Targets
from chordnet.model.decoders.guided import GuidedSemiMarkov
from chordnet.theory import VOCABULARIES, parse_chord

EXTENDED = VOCABULARIES["extended"]


@pytest.fixture
def structure():
    torch.manual_seed(0)
    return GuidedSemiMarkov(GuidedSemiMarkov.Settings(), EXTENDED).eval()


def scores_of(*spans):
    """Each span is a number of frames, and the probabilities of some labels."""
    rows = []
    for frames, chances in spans:
        row = torch.full((len(EXTENDED),), 1e-9)
        for label, chance in chances.items():
            row[EXTENDED.encode(parse_chord(label))] = chance
        rows += [row.log()] * frames
    return torch.stack(rows)[None]


def decode(structure, scores):
    states = structure.distribution(scores, torch.tensor([scores.chords.shape[1]])).viterbi()
    named = structure.name(states, scores.chords)[0].unique_consecutive()
    return [EXTENDED.chords[label].label() for label in named]


@pytest.mark.parametrize(
    ("chances", "expected"),
    [
        ({"C:7": 0.25, "C:9": 0.35, "G:min": 0.4}, "C:9"),
        ({"C:7": 0.35, "C:9": 0.25, "G:min": 0.4}, "C:7"),
        ({"E:5": 0.7, "E:min": 0.3}, "E:min"),
        ({"E:5": 0.95, "E:min": 0.05}, "E:5"),
    ],
)
def test_finer_names_vote_together_and_are_given_only_when_likelier(structure, chances, expected):
    assert decode(structure, Scores(scores_of((20, chances)))) == [expected]


def test_a_faint_short_chord_is_kept_only_where_the_change_head_marks_its_ends(structure):
    home = (12, {"C:maj": 0.9, "G:maj": 0.1})
    chords = scores_of(home, (4, {"C:maj": 0.4, "G:maj": 0.6}), home)
    changes = torch.full((1, 28), -4.0)
    assert decode(structure, Scores(chords, changes=changes)) == ["C:maj"]
    changes[0, [12, 16]] = 0.0
    assert decode(structure, Scores(chords, changes=changes)) == ["C:maj", "G:maj", "C:maj"]


def test_transposing_the_chords_and_the_key_together_leaves_the_score_alone(structure):
    for weight in structure.parameters():
        weight.data += torch.randn_like(weight)
    chords, keys = torch.randn(1, 9, len(EXTENDED)), 3 * torch.randn(1, 9, 24)
    lowered = [EXTENDED.transpose(label, -5) for label in range(len(EXTENDED))]
    raised_keys = keys.unflatten(2, (2, 12)).roll(5, 3).flatten(2)

    def total(chords, keys):
        distribution = structure.distribution(Scores(chords, keys=keys), torch.tensor([9]))
        return distribution.log_partition().item()

    assert total(chords[:, :, lowered], raised_keys) == pytest.approx(total(chords, keys), 1e-5)
    assert total(chords[:, :, lowered], keys) != pytest.approx(total(chords, keys), 1e-5)


def test_the_crf_loss_reaches_every_table_the_scorer_and_its_change_head(structure):
    chords, changes = torch.randn(1, 8, len(EXTENDED)), torch.randn(1, 8)
    scores = Scores(chords.requires_grad_(), keys=torch.randn(1, 8, 24))
    scores = scores._replace(changes=changes.requires_grad_())
    labels = ["C:9"] * 3 + ["E:5"] * 2 + ["F:maj"] * 3
    truth = torch.tensor([[EXTENDED.encode(parse_chord(label)) for label in labels]])
    states = structure.states(Targets(truth, truth, truth, truth))
    assert (states[0] < 0).tolist() == [label == "E:5" for label in labels]
    structure.train().distribution(scores, torch.tensor([8])).log_prob(states).backward()
    assert all(each.grad.abs().sum() > 0 for each in (chords, changes, *structure.parameters()))
