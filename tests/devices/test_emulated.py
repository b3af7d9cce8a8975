"""Each `emulated_*.py` here holds tests that need the emulated GPU, and so their own process."""

import sys
from pathlib import Path

import pytest
import torch
from emulated_gpu import run_emulated

SUITES = sorted(Path(__file__).parent.glob("emulated_*.py"))


@pytest.mark.skipif(
    sys.platform != "linux" or not torch.version.cuda, reason="needs Linux's default torch"
)
@pytest.mark.parametrize("marks", ["not slow", pytest.param("slow", marks=pytest.mark.slow)])
def test_on_the_emulated_gpu(marks):
    options = ["-q", "--tb=short", "-p", "no:cacheprovider", "-m", marks]
    run_emulated("--gpus", 2, "-m", "pytest", *options, *SUITES)
