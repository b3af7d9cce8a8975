"""CUDA GPUs for a machine that has none: tensors report `cuda:N` and keep their values on the CPU.

    python tests/emulated_gpu.py [OPTIONS] SCRIPT [ARGUMENTS]
    python tests/emulated_gpu.py [OPTIONS] -m MODULE [ARGUMENTS]

Whole programs run with right values, including their threads and the processes that they spawn.
They fail where a real GPU would: when devices mix, on `numpy()`, on a product of integer matrices,
with a CPU generator, and in a child that was forked after CUDA began. Autocast really rounds to
half precision. Nothing is learnt about speed, streams or races.

It changes torch for good, so a test starts it in a process of its own with `run_emulated`. There,
`traffic` counts what is copied to the host, `launches` counts calls of the GPU's kernels, and
`settings.largest` makes memory run out.
"""

import argparse
import atexit
import contextlib
import ctypes
import multiprocessing.spawn
import os
import runpy
import subprocess
import sys
import threading
import types
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves, tree_map, tree_map_only

aten = torch.ops.aten
_TESTS = Path(__file__).resolve().parent
_INDEXING = {aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_}
_PRODUCTS = {aten.mm, aten.bmm, aten.addmm, aten.baddbmm, aten.mv, aten.dot, aten.convolution}
_PRODUCTS |= {aten.convolution_backward}
_HALVES = (torch.float16, torch.bfloat16)


@dataclass
class Traffic:
    """What this process has brought to the host: so many `values`, in so many `copies`.

    Also the bytes of the `largest` tensor on a GPU, and how many were `refused` as too large.
    """

    values: int = 0
    copies: int = 0
    largest: int = 0
    refused: int = 0

    def add(self, values):
        self.values, self.copies = self.values + values, self.copies + 1

    def reset(self):
        self.values = self.copies = self.largest = self.refused = 0


@dataclass
class Settings:
    """`largest` is the size in bytes above which a tensor does not fit."""

    gpus: int = 1
    largest: float = float("inf")
    triton: bool = False

    def __reduce__(self):
        # A spawned process gets its GPUs by unpickling this.
        return install, (self.gpus, self.largest, self.triton)


traffic, settings, launches = Traffic(), Settings(), Counter()
_state = types.SimpleNamespace(current=0, owner=None)


def run_emulated(*arguments, status=0, **options):
    """Run this module's command, check its exit status, and return its stdout and stderr."""
    command = [sys.executable, __file__, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=1800, **options)
    assert done.returncode == status, done.stdout[-12000:] + done.stderr[-6000:]
    return done.stdout, done.stderr


class GpuTensor(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    @staticmethod
    def __new__(cls, held, device):
        layout = {"strides": held.stride(), "storage_offset": held.storage_offset()}
        # A view of an ordinary tensor is ordinary, even in inference mode.
        with torch.inference_mode(held.is_inference()):
            self = cls._make_wrapper_subclass(
                cls, held.shape, **layout, dtype=held.dtype, device=device
            )
        self.held = held
        return self

    @classmethod
    def __torch_dispatch__(cls, func, types, args=(), kwargs=None):
        return _dispatch(func, args, kwargs or {})

    @property
    def data(self):
        return self.detach()

    @data.setter
    def data(self, other):
        torch.Tensor.data.__set__(self, other)
        self.held = other.held

    def data_ptr(self):
        raise RuntimeError("an emulated GPU has no addresses")

    def numpy(self, *, force=False):
        if not force:
            raise TypeError(f"can't convert {self.device} device type tensor to numpy")
        return self.cpu().numpy(force=True)

    def tolist(self):
        return self.cpu().tolist()

    def __repr__(self):
        return f"{self.held!r} on {self.device}"

    def __format__(self, spec):
        return format(self.detach().cpu(), spec)

    def __reduce_ex__(self, protocol):
        return self.detach().cpu().__reduce_ex__(protocol)

    def __deepcopy__(self, memo):
        copy = self.detach().clone().requires_grad_(self.requires_grad)
        vars(copy).update(vars(self) | {"held": copy.held})
        return copy


class _Mode(TorchDispatchMode):
    """Catches the operations that make a GPU tensor from none."""

    @classmethod
    def _should_skip_dynamo(cls):
        # Otherwise the first operation imports the compiler, which takes seconds.
        return False

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if not types and "device" not in kwargs and not torch.is_inference_mode_enabled():
            return func(*args, **kwargs)
        if torch.is_inference_mode_enabled():
            # There, `to`, `item` and the like arrive whole.
            with self:
                if (result := func.decompose(*args, **kwargs)) is not NotImplemented:
                    return result
        return _dispatch(func, args, kwargs)


def _dispatch(func, args, kwargs):
    tensors = [leaf for leaf in tree_leaves((args, kwargs)) if isinstance(leaf, torch.Tensor)]
    ours = [tensor for tensor in tensors if isinstance(tensor, GpuTensor)]
    target = kwargs.get("device") or (ours[0].device if ours else torch.device("cpu"))
    if kwargs.get("pin_memory"):
        kwargs = kwargs | {"pin_memory": False}
    if target.type == "cuda":
        target = _claim(target)
        kwargs = kwargs | ({"device": torch.device("cpu")} if "device" in kwargs else {})
    elif not ours:
        return func(*args, **kwargs)
    _check(func, args, kwargs, tensors, ours)
    plain, options = tree_map_only(GpuTensor, lambda tensor: tensor.held, (args, kwargs))
    if func.overloadpacket in _PRODUCTS and tensors[0].dtype in _HALVES:
        # Tensor cores add in single precision, and a CPU is very slow in half.
        result = func(*tree_map_only(torch.Tensor, torch.Tensor.float, plain), **options)
        result = tree_map_only(torch.Tensor, lambda each: each.to(tensors[0].dtype), result)
    else:
        result = func(*plain, **options)
    if func is aten.copy_.default and args[0].is_cpu:
        traffic.add(args[0].numel())
    elif func is aten._to_copy.default and target.type == "cpu":
        traffic.add(result.numel())
    elif func in (aten._local_scalar_dense.default, aten.equal.default, aten.allclose.default):
        traffic.add(1)
    given = {id(getattr(tensor, "held", tensor)): tensor for tensor in tensors}

    def wrap(held):
        if not isinstance(held, torch.Tensor):
            return held
        if func._schema.is_mutable and (same := given.get(id(held))) is not None:
            if (same.shape, same.stride()) != (held.shape, held.stride()):
                torch.Tensor.data.__set__(same, GpuTensor(held, target))
            return same
        if target.type != "cuda":
            return held
        size = held.untyped_storage().nbytes()
        traffic.largest = max(traffic.largest, size)
        if size > settings.largest:
            traffic.refused += 1
            raise torch.OutOfMemoryError("CUDA out of memory.")
        return GpuTensor(held.resolve_conj().resolve_neg(), target)

    return tree_map(wrap, result)


def _claim(device):
    _state.owner = _state.owner or os.getpid()
    if _state.owner != os.getpid():
        raise RuntimeError("Cannot re-initialize CUDA in forked subprocess")
    index = _state.current if device.index is None else device.index
    if index >= settings.gpus:
        raise RuntimeError("CUDA error: invalid device ordinal")
    return torch.device("cuda", index)


def _check(func, args, kwargs, tensors, ours):
    """Raise where CUDA would."""
    if func is aten.copy_.default:
        return
    if func.overloadpacket in _INDEXING and not args[0].is_cpu:
        tensors = [args[0], *(t for t in tensors if not any(t is i and t.is_cpu for i in args[1]))]
    devices = {str(tensor.device) for tensor in tensors if tensor.dim() or not tensor.is_cpu}
    if func._schema.is_mutable and isinstance(args[0], torch.Tensor):
        devices.add(str(args[0].device))
    if ours and len(devices) > 1:
        found = " and ".join(sorted(devices))
        raise RuntimeError(f"Expected all tensors to be on the same device, found {found}: {func}")
    if func.overloadpacket in _PRODUCTS:
        if not (tensors[0].is_floating_point() or tensors[0].is_complex()):
            raise NotImplementedError(f"{func} is not implemented for {tensors[0].dtype} on CUDA")
        if len({tensor.dtype for tensor in tensors}) > 1:
            raise RuntimeError(f"{func} expected operands of the same dtype")
    if (generator := kwargs.get("generator")) is not None and generator.device.type != "cuda":
        raise RuntimeError("Expected a 'cuda' device type for generator but found 'cpu'")


def _attention(real):
    def attend(query, key, value, attn_mask=None, dropout_p=0.0, is_causal=False, **options):
        if not query.is_cuda:
            return real(query, key, value, attn_mask, dropout_p, is_causal, **options)
        if torch.is_autocast_enabled("cuda"):
            half = torch.get_autocast_dtype("cuda")
            query, key, value = query.to(half), key.to(half), value.to(half)
        if attn_mask is not None and attn_mask.dtype == torch.bool:
            attn_mask = torch.where(attn_mask, 0.0, -torch.inf)
        with torch.autocast("cuda", enabled=False):
            plain = aten._scaled_dot_product_attention_math
            return plain(query, key, value, attn_mask, dropout_p, is_causal, **options)[0]

    return attend


def _set_device(device):
    index = device if isinstance(device, int) else torch.device(device).index
    before, _state.current = _state.current, _state.current if index in (None, -1) else index
    return before


def _pointed_to(tensor):
    if not tensor.is_cuda:
        raise ValueError("Pointer argument cannot be accessed from Triton (cpu tensor?)")
    return tensor.held


def _interpret_triton():
    os.environ["TRITON_INTERPRET"] = "1"
    from triton.runtime.interpreter import InterpretedFunction

    def run(self, *args, real=InterpretedFunction.run, **kwargs):
        args, kwargs = tree_map_only(torch.Tensor, _pointed_to, (args, kwargs))
        return real(self, *args, **kwargs)

    InterpretedFunction.run = run


def _stand_in_for_triton():
    """The CPU's kernels serve the calls meant for Triton's, whose interpreter is too slow."""
    from chordnet.structure import kernels

    def call(model, name, *arguments):
        launches[name] += 1
        plain = tree_map_only(torch.Tensor, _pointed_to, arguments)
        results = getattr(real("numba", model), name)(*plain)
        return tree_map_only(torch.Tensor, lambda t: GpuTensor(t, arguments[-1].device), results)

    def load(backend, model):
        if backend != "triton":
            return real(backend, model)
        names = ("viterbi", "forward", "backward")
        return types.SimpleNamespace(**{name: partial(call, model, name) for name in names})

    real, kernels._load = kernels._load, load


def _claim_a_context():
    """Before a backward pass, autograd asks the driver whether the device has a context.

    Python has no hook for that, so the C++ object that asks gets another table of methods, in
    which the fifth, `AcceleratorHooksInterface::hasPrimaryContext`, says yes.
    """
    library = ctypes.CDLL(str(Path(torch.__file__).parent / "lib" / "libtorch_cpu.so"))
    get_hooks = library._ZN2at6detail12getCUDAHooksEv
    get_hooks.restype = ctypes.POINTER(ctypes.c_void_p)
    hooks, before = get_hooks(), 2  # Two words of type information precede the methods.
    _state.table = (ctypes.c_void_p * 128)()
    ctypes.memmove(_state.table, hooks[0] - 8 * before, ctypes.sizeof(_state.table))
    _state.yes = ctypes.CFUNCTYPE(ctypes.c_bool, ctypes.c_void_p, ctypes.c_int8)(lambda *_: True)
    _state.table[before + 4] = ctypes.cast(_state.yes, ctypes.c_void_p)
    atexit.register(hooks.__setitem__, 0, hooks[0])
    hooks[0] = ctypes.addressof(_state.table) + 8 * before


@contextlib.contextmanager
def _in_this_thread():
    torch._C._set_only_lift_cpu_tensors(True)
    with torch.autograd.set_multithreading_enabled(False), _Mode():
        yield


def install(gpus=1, largest=float("inf"), triton=False):
    """Give this process its GPUs."""
    settings.gpus, settings.largest, settings.triton = gpus, largest, triton
    torch._C._ensureCUDADeviceGuardSet()
    _claim_a_context()
    torch.__future__.set_overwrite_module_params_on_conversion(True)
    torch.backends.cudnn.enabled = False
    answers = {
        "is_available": True,
        "device_count": gpus,
        "get_device_name": "Emulated GPU",
        "get_device_capability": (8, 0),
        "get_arch_list": ["sm_80"],
        "is_bf16_supported": True,
        "is_current_stream_capturing": False,
        "mem_get_info": (2**34, 2**34),
        "get_rng_state": torch.zeros(16, dtype=torch.uint8),
        "get_rng_state_all": [],
    }
    answers |= dict.fromkeys(["memory_allocated", "max_memory_allocated"], 0)
    answers |= dict.fromkeys(["_lazy_init", "synchronize", "empty_cache", "set_rng_state"])
    answers["reset_peak_memory_stats"] = None
    for name, answer in answers.items():
        setattr(torch.cuda, name, lambda *_, answer=answer, **__: answer)
    torch.cuda.current_device = lambda: _state.current
    torch.cuda.set_device = _set_device
    torch.cuda._exchange_device = torch.cuda._maybe_exchange_device = _set_device
    torch._C._cuda_clearCublasWorkspaces = lambda: None
    # Optimisers and data loaders ask this before they touch streams and pinned memory.
    torch.accelerator.current_accelerator = lambda check_available=False: None
    torch.Tensor.pin_memory = lambda self: self
    functional = torch.nn.functional
    functional.scaled_dot_product_attention = _attention(functional.scaled_dot_product_attention)
    if triton:
        _interpret_triton()
    else:
        _stand_in_for_triton()
    prepare, begin = multiprocessing.spawn.get_preparation_data, threading.Thread._bootstrap_inner
    multiprocessing.spawn.get_preparation_data = lambda name: prepare(name) | {"gpus": settings}
    threading.Thread._bootstrap_inner = _in_this_thread()(begin)
    _state.scope = _in_this_thread()
    _state.scope.__enter__()
    atexit.register(_state.scope.__exit__, None, None, None)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--gpus", type=int, default=1, metavar="N")
    add("--largest", type=float, default="inf", metavar="BYTES", help="a larger tensor won't fit")
    add("--triton", action="store_true", help="run Triton's kernels in its (slow) interpreter")
    add("-m", dest="module", action="store_true", help="SCRIPT is a module's name")
    add("script", metavar="SCRIPT")
    add("arguments", nargs=argparse.REMAINDER)
    args = parser.parse_args()
    folders = [str(_TESTS.parent), str(_TESTS)]
    sys.path[:0] = [
        str(Path.cwd() if args.module else Path(args.script).resolve().parent),
        *folders,
    ]
    inherited = filter(None, [os.environ.get("PYTHONPATH")])
    os.environ["PYTHONPATH"] = os.pathsep.join([*folders, *inherited])
    install(args.gpus, args.largest, args.triton)
    sys.argv = [args.script, *args.arguments]
    if args.module:
        runpy.run_module(args.script, run_name="__main__", alter_sys=True)
    else:
        runpy.run_path(args.script, run_name="__main__")


if __name__ == "__main__":
    # By its name, so that the script's own import finds the same counters.
    import emulated_gpu

    emulated_gpu.main()
