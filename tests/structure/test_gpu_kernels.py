"""What can be known of the GPU path without a GPU, and a check for when there is one."""

import math
import os
import subprocess
import sys
from pathlib import Path

import pytest
import torch
from structure.problems import KINDS, TRITON_KINDS, draw, path_and_counts, verbs
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.testing import assert_close

HERE = Path(__file__).parent


@pytest.mark.parametrize("kind", ["chain per frame", "semi-markov per item"])
def test_interpreted_kernels_give_the_reference_with_ties_and_padding(interpreter, kind):
    problem = draw(kind, seed=3, forbid=0.1, whole=True).map(torch.Tensor.float)
    problem.emissions[1, 1:] = math.nan
    assert_close(
        path_and_counts(problem, "triton"), path_and_counts(problem, "torch"), rtol=1e-5, atol=1e-5
    )


@pytest.mark.parametrize("kind", ["chain", "semi-markov"])
def test_interpreted_kernels_give_the_reference_across_tiles(interpreter, kind):
    problem = draw(kind, lengths=(3,), labels=70, forbid=0.1, whole=True)
    assert_close(path_and_counts(problem, "triton"), path_and_counts(problem, "torch"))


@pytest.mark.slow
def test_the_contract_suite_passes_in_tritons_interpreter():
    pytest.importorskip("triton")
    command = [sys.executable, "-m", "pytest", "-q", HERE / "test_contract.py", "-k", "triton"]
    environment = os.environ | {"TRITON_INTERPRET": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    # pytest also fails if it has selected nothing.
    assert done.returncode == 0, done.stdout


@pytest.mark.slow
def test_every_kernel_compiles_for_sm_80_and_sm_90(tmp_path):
    pytest.importorskip("triton")
    changes = {"TRITON_CACHE_DIR": str(tmp_path), "TRITON_INTERPRET": "0"}
    environment = os.environ | changes | {"PYTHONPATH": str(HERE.parents[1])}
    command = [sys.executable, HERE / "compile_triton.py", "80,25,float32", "90,25,float32"]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    built = [line.split() for line in done.stdout.splitlines()]
    assert [capability for capability, _ in built] == ["80"] * 3 + ["90"] * 3
    assert all(int(size) > 1000 for _, size in built)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if not kind.endswith(("item", "sticky"))])
def test_no_verb_makes_a_tensor_on_the_wrong_device(kind):
    problem = draw(kind, lengths=(2, 1))
    with FakeTensorMode(allow_non_fake_inputs=True):
        problem = problem.map(lambda each: torch.empty(each.shape, device="cuda"))
        found = verbs(problem.model("auto"), torch.zeros(2, 2, dtype=torch.int64, device="cuda"))
    assert {each.device.type for each in found.values()} == {"cuda"}


@pytest.mark.gpu
@pytest.mark.skipif(not torch.cuda.is_available(), reason="no GPU")
@pytest.mark.parametrize("kind", TRITON_KINDS)
@pytest.mark.parametrize("labels", [25, 170])
def test_a_gpu_gives_what_the_cpu_gives(kind, labels):
    problem = draw(kind, lengths=(300, 1, 170), labels=labels, longest=20, forbid=0.1)
    problem = problem.map(torch.Tensor.float)
    assert_close(
        path_and_counts(problem, "gpu"), path_and_counts(problem, "numba"), rtol=1e-4, atol=1e-4
    )
