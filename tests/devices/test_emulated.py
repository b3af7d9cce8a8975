"""Each `emulated_*.py` here holds tests that need the emulated GPU, and so their own process."""

import sys
from pathlib import Path

import pytest
import torch
from emulated_gpu import run_emulated

SUITES = sorted(path.name for path in Path(__file__).parent.glob("emulated_*.py"))


@pytest.mark.skipif(
    sys.platform != "linux" or not torch.version.cuda, reason="needs Linux's default torch"
)
@pytest.mark.parametrize(
    "suites",
    [
        pytest.param([name for name in SUITES if "training" not in name], id="inference"),
        pytest.param(["emulated_training.py"], id="training", marks=pytest.mark.slow),
    ],
)
def test_on_the_emulated_gpu(suites):
    paths = [Path(__file__).with_name(name) for name in suites]
    run_emulated("--gpus", 2, "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider", *paths)
