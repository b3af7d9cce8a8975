import pytest

from chordnet.errors import UsageError
from chordnet.model import ChordModel, Config, load_config


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"emision": "linear"}, "'emision' is unknown.*did you mean 'emission'"),
        ({"emission": "liner"}, "emission.kind.*accepted: .*linear"),
        ({"training": {"learning_rte": 1}}, "training.*'learning_rte'.*learning_rate"),
        ({"training": {"max_epochs": -1}}, "training.max_epochs.*from 0 to"),
        ({"training": {"learning_rate": float("nan")}}, "training.learning_rate"),
        ({"emission": {"tied": "yes"}}, "emission.tied: expected true or false"),
        ({"structure": {"tying": "keys"}}, "structure.tying.*none, transposition, constant"),
        ({"vocabulary": "jazz"}, "vocabulary.*majmin"),
        ({"features": []}, "emission.tied: spectrum"),
        ({"emission": "network", "features": []}, "network.*accepted: bass-treble"),
    ],
)
def test_a_wrong_field_is_refused_with_its_name_and_what_is_accepted(changes, message):
    with pytest.raises(UsageError, match=message):
        ChordModel(load_config("linear").updated(changes))


def test_a_resolved_config_reads_back_the_same():
    config = load_config("network")
    assert Config.from_dict(config.to_dict()) == config


def test_a_change_keeps_a_parts_other_settings_unless_its_kind_changes():
    config = load_config("network").updated({"structure": {"kind": "chain", "tying": "constant"}})
    assert config.updated({"structure": {"smoothing": 2}}).structure.settings.tying == "constant"
    assert config.updated({"structure": "semi-markov"}).structure.settings.tying == "transposition"
