"""The config, the model that it describes, and that model's files."""

from chordnet.model.chord_model import ChordModel
from chordnet.model.config import Config
from chordnet.model.config_files import load_config
from chordnet.model.pipeline import Pipeline
from chordnet.model.storage import load_model, save_model
from chordnet.released import old_names

__all__ = ["ChordModel", "Config", "Pipeline", "load_config", "load_model", "save_model"]
__getattr__ = old_names(__name__)
