"""Where chordnet keeps what it ships, and what it can compute again."""

import os
from pathlib import Path

import platformdirs

#: The chord models, which `--model` finds by name.
SHIPPED_MODELS = Path(__file__).with_name("weights")
#: Every other trained file.
AUXILIARY_WEIGHTS = SHIPPED_MODELS / "auxiliary"
#: How many of Billboard's songs have each progression of three triads, counted from the tonic.
CHORD_COUNTS = AUXILIARY_WEIGHTS / "expectation.json"


def cache_folder() -> Path:
    """`CHORDNET_CACHE`, or the user's cache folder. All of it can be deleted at any time."""
    return Path(os.environ.get("CHORDNET_CACHE") or platformdirs.user_cache_dir("chordnet"))
