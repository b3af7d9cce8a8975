"""Which devices a run computes on, and how many worker processes it starts."""

import re
import sys
import warnings

import torch

from chordnet.errors import UsageError, cause_of

# Windows can wait on 63 handles at once, and Python's process pools keep two for themselves.
_WINDOWS_PROCESSES = 61


def resolve_device(name: str | torch.device = "auto") -> torch.device:
    """The device for `auto`, `cpu`, `cuda`, `cuda:N` or `mps`, tried with a small computation.

    `auto` is the first CUDA GPU that works, or else the CPU, with a warning for each GPU that it
    passes over. A device that is asked for by name and does not work raises `UsageError`.
    """
    devices = list_devices(name)
    if devices and parse_device(name)[1] is None and len(devices) == torch.cuda.device_count():
        # Plain `cuda` is the caller's current GPU, which under DDP is another in each process.
        devices[0] = torch.device(devices[0].type)
    for device in devices:
        if (fault := try_device(device)) is None:
            return device
        pass_over(name, fault, others=device != devices[-1])
    return torch.device("cpu")


def list_devices(name: str | torch.device) -> list[torch.device]:
    """The GPUs that `name` stands for: all that this torch supports for `auto` and `cuda`.

    Nothing runs on them, so this process takes none of their memory and leaves an exclusive GPU
    free for another. The list is empty for the CPU.
    """
    kind, index = parse_device(name)
    if kind == "cpu":
        return []
    if kind == "mps":
        if not torch.backends.mps.is_available():
            pass_over(name, "it needs a Mac with Apple silicon, and a torch built for it")
        return [torch.device("mps")]
    if (fault := _cuda_fault()) is not None:
        if kind != "auto" or fault:
            built = torch.backends.cuda.is_built()
            absent = "torch finds no such GPU" + ("" if built else "; it was built without CUDA")
            pass_over(name, fault or absent)
        return []
    count = torch.cuda.device_count()
    if index is not None and index >= count:
        pass_over(name, f"torch finds no such GPU; it finds {count}, numbered from cuda:0")
    devices = [torch.device("cuda", each) for each in range(count) if index in (None, each)]
    faults = {device: _build_fault(device) for device in devices}
    usable = [device for device in devices if faults[device] is None]
    for fault in filter(None, faults.values()):
        pass_over(name, fault, others=bool(usable))
    return usable


def try_device(device: torch.device) -> str | None:
    """Compute something on `device`. Returns why that failed, or None if it did not."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            torch.ones(1, device=device).add(1).cpu()
    except Exception as error:
        return f"torch cannot compute on the GPU {device}: {_first_sentence(cause_of(error))}"
    return None


def parse_device(name: str | torch.device) -> tuple[str, int | None]:
    """The kind and the index in a device's name, whether or not this machine has the device."""
    match = re.fullmatch(r"(auto|cpu|cuda|mps)(?::([0-9]{1,3}))?", str(name))
    if not match or (match[1] != "cuda" and int(match[2] or 0)):
        raise UsageError(f"device: {name!r} is unknown; accepted: auto, cpu, cuda, cuda:N, mps")
    return match[1], int(match[2]) if match[2] else None


def pass_over(name: str | torch.device, fault: str, others: bool = False) -> None:
    """Say why a GPU is not used. That is an error if it was asked for and no `others` remain."""
    if name != "auto" and not others:
        raise UsageError(f"device: {name} was asked for, but {fault}")
    instead = "another GPU" if others else "the CPU"
    warnings.warn(f"using {instead}, as {fault}", RuntimeWarning, stacklevel=1)


def worker_count(requested: int | None = None, reserved: int = 0) -> int:
    """How many processes to start beside `reserved` others: `requested`, or one for each core.

    Only the cores that the affinity mask and a container's quota (cgroup v1 or v2) allow count.
    """
    from joblib import cpu_count

    count = requested or cpu_count() - reserved
    if sys.platform == "win32":
        count = min(count, _WINDOWS_PROCESSES - reserved)
    return max(int(count), 1)


def _cuda_fault() -> str | None:
    """Why CUDA does not start: None if it does, and "" if there is simply no GPU."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        if torch.cuda.is_available():
            return None
        # This count comes from the driver's management library, which works where CUDA does not.
        present = torch.cuda.device_count()
    if said := [str(item.message) for item in caught if "CUDA init" in str(item.message)]:
        return f"torch cannot start CUDA: {_first_sentence(said[0])}"
    if present:
        return f"the GPU's driver does not work with this torch's CUDA {torch.version.cuda}"
    return ""


def _build_fault(device: torch.device) -> str | None:
    """Whether the GPU is older than any that this torch has kernels for."""
    if torch.version.hip:
        return None
    try:
        with warnings.catch_warnings():
            # Torch's own warning of the same thing is twenty lines long.
            warnings.simplefilter("ignore")
            major, minor = torch.cuda.get_device_capability(device)
            oldest = min(int(re.sub(r"\D", "", arch)) for arch in torch.cuda.get_arch_list())
    except Exception:
        # Running something on it settles the matter.
        return None
    if 10 * major + minor >= oldest:
        return None
    return (
        f"the GPU {device} is too old for torch {torch.__version__}: its compute capability is "
        f"{major}.{minor}, and this build needs {oldest / 10}. A build for an older CUDA may do"
    )


def _first_sentence(text: str) -> str:
    return re.split(r"\.\s| Search for | CUDA kernel errors ", text)[0]
