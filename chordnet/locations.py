"""Where chordnet keeps what it can compute again."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """`CHORDNET_CACHE`, or the user's cache folder. All of it can be deleted at any time."""
    return Path(os.environ.get("CHORDNET_CACHE") or platformdirs.user_cache_dir("chordnet"))
