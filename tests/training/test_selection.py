from types import SimpleNamespace

import torch

from chordnet.model import ChordModel, load_config, load_model
from chordnet.training.module import MONITOR
from chordnet.training.selection import KeepBest


def test_the_last_epochs_are_averaged_even_across_a_resume(tmp_path):
    config = load_config("linear").updated({"training": {"max_epochs": 5, "average": 0.6}})
    module = SimpleNamespace(model=ChordModel(config), settings=config.training)
    path, state, kept = tmp_path / "model.safetensors", None, []
    for epoch, (weight, recall) in enumerate([(7, 0.5), (9, 0.1), (1, 0.2), (2, 0.9), (6, 0.3)]):
        callback = KeepBest(path, 10, {})
        if state:
            callback.load_state_dict(state)
        torch.nn.init.constant_(module.model.emission.bias, weight)
        trainer = SimpleNamespace(
            current_epoch=epoch,
            callback_metrics={MONITOR: recall},
            is_global_zero=True,
            should_stop=False,
        )
        callback.on_train_epoch_end(trainer, module)
        state = callback.state_dict()
        kept.append(round(load_model(path).emission.bias[0].item(), 4))
    assert kept == [7, 7, 1, 1.5, 3]
