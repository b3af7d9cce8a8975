import os
import shutil
import subprocess
import sys
from pathlib import Path

SAMPLES = """
import pytest

def test_tool():
    pytest.importorskip("no_such_package")

@pytest.mark.gpu
def test_hardware():
    pytest.skip("no GPU")

def test_data(data_root):
    assert data_root.is_dir()
"""


def test_in_ci_a_missing_tool_fails_but_a_missing_gpu_or_data_set_skips(tmp_path):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    (tmp_path / "test_samples.py").write_text(SAMPLES)
    (tmp_path / "test_module.py").write_text("import pytest; pytest.importorskip('no_such')")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--continue-on-collection-errors"],
        env=os.environ | {"CHORDNET_NO_SKIPS": "1", "CHORDNET_DATA": ""},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    summary = done.stdout.splitlines()[-1]
    assert "1 failed, 2 skipped" in summary and "1 error" in summary
