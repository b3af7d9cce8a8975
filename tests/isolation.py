"""Running a script where it can reach nothing but loopback, and leave no process behind."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

_UNSHARE = ["unshare", "-rnpf", "--mount-proc", "--kill-child"]
_INSIDE = [*_UNSHARE, "sh", "-c", 'ip link set lo up && "$@"', "sh"]


def run_isolated(script, *arguments):
    """Its stdout and stderr. The test is skipped where no network namespace can be made."""
    if not shutil.which("unshare") or subprocess.call(
        [*_INSIDE, "true"], stderr=subprocess.DEVNULL
    ):
        pytest.skip("needs a network namespace")
    tests = Path(__file__).parent
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, [tests, tests.parent])),
        "OMP_NUM_THREADS": "1",
        "RAY_USAGE_STATS_ENABLED": "0",
    }
    command = [*_INSIDE, sys.executable, "-P", script, *arguments]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr[-6000:]
    return done.stdout, done.stderr
