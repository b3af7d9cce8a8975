import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_root():
    """The folder of public data sets."""
    root = os.environ.get("CHORDNET_DATA")
    if not root:
        pytest.skip("CHORDNET_DATA is not set")
    return Path(root)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests out of the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CHORDNET_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
