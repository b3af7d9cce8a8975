import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


_NO_DATA = "CHORDNET_DATA is not set"


def _refuse_skip(report):
    """With CHORDNET_NO_SKIPS, only a GPU and the data sets, which nobody can install, may lack."""
    skipped = report.skipped and not hasattr(report, "wasxfail")
    if skipped and os.environ.get("CHORDNET_NO_SKIPS"):
        reason = report.longrepr[2]
        if "gpu" not in getattr(report, "keywords", ()) and _NO_DATA not in reason:
            report.outcome, report.longrepr = "failed", f"{reason}, and CHORDNET_NO_SKIPS is set"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _refuse_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _refuse_skip((yield))


@pytest.fixture(scope="session")
def data_root():
    """The folder of public data sets."""
    root = os.environ.get("CHORDNET_DATA")
    if not root:
        pytest.skip(_NO_DATA)
    return Path(root)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests out of the user's own cache."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CHORDNET_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield
