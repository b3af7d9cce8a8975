"""numba's cache under damage, hostile folders and processes that start together."""

import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from chordnet import compilation

ROOT = Path(__file__).parents[1]


@pytest.fixture
def load(monkeypatch, tmp_path):
    """Compile or load a function as a new process would, and say whether the cache had it."""
    (tmp_path / "code").mkdir()
    (tmp_path / "code/doubling.py").write_text("def double(x):\n    return 2 * x\n")
    monkeypatch.syspath_prepend(tmp_path / "code")
    monkeypatch.delitem(sys.modules, "doubling", raising=False)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "numba"))
    monkeypatch.setenv("CHORDNET_CACHE", str(tmp_path / "user"))
    double = importlib.import_module("doubling").double

    def load():
        compilation._announce.cache_clear()
        function = compilation.compile_for(double, (numba.int64,), numba.njit)
        assert function(21) == 42
        return bool(function.stats.cache_hits)

    yield load
    monkeypatch.undo()
    numba.config.reload_config()


def test_only_a_first_use_compiles_and_says_so(load, caplog):
    assert [load(), load()] == [False, True]
    assert caplog.text.count("Compiling") == 1


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi", "*.json"])
def test_a_damaged_cache_is_built_again(load, tmp_path, pattern):
    load()
    (stored,) = (tmp_path / "numba").rglob(pattern)
    stored.write_bytes(stored.read_bytes()[:-9])
    assert [load(), load()] == [False, True]


def test_a_change_to_a_neighbouring_module_compiles_again(load, tmp_path):
    load()
    (tmp_path / "code/helpers.py").write_text("LANES = 8\n")
    assert not load()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_a_folder_that_others_can_write_to_is_not_read(load, tmp_path):
    load()
    (root,) = (tmp_path / "numba").iterdir()
    root.chmod(0o777)
    assert [load(), load()] == [False, True]
    assert list((tmp_path / "user").rglob("*.nbc"))


def test_a_read_only_install_uses_the_users_folder_or_none(load, monkeypatch, tmp_path):
    # Permissions would not stop root, but nothing can make a folder inside a file.
    (tmp_path / "install").touch()
    monkeypatch.setattr(compilation, "_PACKAGE", tmp_path / "install")
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    assert [load(), load()] == [False, True]
    monkeypatch.setenv("CHORDNET_CACHE", str(tmp_path / "install"))
    assert [load(), load()] == [False, False]


def test_the_hosts_own_cache_setting_is_left_alone(load, tmp_path):
    load()
    assert str(tmp_path / "numba") == numba.config.CACHE_DIR


def test_nothing_reaches_numbas_cache_unguarded():
    for path in (ROOT / "chordnet").rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        if re.search(r"\bcache=True|^\s*(import|from) librosa", source, re.MULTILINE):
            assert "with numba_cache(" in source, path


LIBRARY = """
import numba

@numba.guvectorize(["void(f4[:], f4[:])", "void(f8[:], f8[:])"], "(n)->(n)", cache=True)
def double(values, out):
    for index in range(len(values)):
        out[index] = 2 * values[index]
"""

# Symbols are numbered in the order of compiling, so each process gives them other names.
PROCESS = """
import sys, numba, numpy, torch
from chordnet.compilation import numba_cache
from chordnet.structure import Chain

for _ in range(int(sys.argv[1])):
    numba.njit(lambda: 0)()
print("ready", flush=True)
sys.stdin.read()
with numba_cache("library", "1"):
    import library
print(library.double(numpy.ones(1, "f4")), library.double(numpy.ones(1)))
scores = torch.eye(2, dtype=[torch.float32, torch.float64][int(sys.argv[1]) % 2])
print(Chain(2 * scores[None], scores, backend="numba").viterbi().tolist())
"""


@pytest.mark.slow
def test_processes_that_start_together_on_an_empty_cache_leave_it_sound(tmp_path):
    (tmp_path / "library.py").write_text(LIBRARY)
    changes = {"NUMBA_CACHE_DIR": str(tmp_path / "numba"), "PYTHONPATH": str(ROOT)}
    options = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    options |= {"text": True, "cwd": tmp_path, "env": os.environ | changes}

    def run_together(*numbers):
        started = [subprocess.Popen([sys.executable, "-c", PROCESS, n], **options) for n in numbers]
        assert all(each.stdout.readline() == "ready\n" for each in started)
        for each in started:
            each.stdin.close()
        messages = ""
        for each in started:
            with each:
                printed, messages = each.stdout.read(), messages + each.stderr.read()
            assert (each.returncode, printed) == (0, "[2.] [2.]\n[[0, 1]]\n"), messages
        return messages

    assert "Compiling" in run_together("1", "2", "3")
    assert run_together("4") == ""
