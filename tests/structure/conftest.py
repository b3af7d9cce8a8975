import functools

import pytest
import torch


@pytest.fixture
def interpreter(monkeypatch):
    """Run Triton kernels in its interpreter, even if Triton was imported without it."""
    jit = pytest.importorskip("triton.runtime.jit")
    if torch.cuda.is_available():
        pytest.skip("the interpreter alters Triton for the whole process, and there is a GPU")
    from triton.runtime.interpreter import InterpretedFunction

    interpreted = functools.cache(InterpretedFunction)

    def run(kernel, *arguments, **options):
        return interpreted(kernel.fn).run(*arguments, **options)

    def call(helper, *arguments, **options):
        return interpreted(helper.fn)(*arguments, **options)

    monkeypatch.setattr(jit.JITFunction, "run", run)
    monkeypatch.setattr(jit.JITFunction, "__call__", call)
    monkeypatch.setenv("TRITON_INTERPRET", "1")
