import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from sounds import write_song

from chordnet.cli import COMMANDS

ROOT = Path(__file__).parent.parent


def python(code, *arguments, **options):
    command = [sys.executable, "-c", code, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_help_imports_no_torch():
    code = """
import contextlib, sys
from chordnet.cli import main
for command in sys.argv[1:]:
    with contextlib.suppress(SystemExit):
        main([command, "--help"])
assert "torch" not in sys.modules
"""
    assert python(code, *COMMANDS, cwd=ROOT).count("usage:") == len(COMMANDS)


def test_a_wheel_transcribes_outside_the_checkout_without_the_training_libraries(tmp_path):
    pytest.importorskip("hatchling")
    python("import sys, hatchling.build as b; b.build_wheel(sys.argv[1])", tmp_path, cwd=ROOT)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    write_song(tmp_path / "song.wav", ["A:min", "F:maj"])
    code = """
import sys, chordnet.cli, chordnet.model
assert chordnet.__file__.startswith(sys.argv[1])
assert chordnet.cli.main(["infer", "song.wav"]) == 0
assert chordnet.model.load_config("linear").emission.kind == "linear"
assert not {"pytorch_lightning", "torchaudio", "librosa"} & sys.modules.keys()
"""
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    printed = python(code, tmp_path / "site", cwd=tmp_path, env=environment)
    assert [line.split()[2] for line in printed.splitlines()] == ["A:min", "F:maj"]
