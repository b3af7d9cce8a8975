import io
import os
import sys
import warnings

import pytest
import torch

from chordnet import devices
from chordnet.devices import list_devices, resolve_device, worker_count
from chordnet.errors import UsageError

CPU = torch.device("cpu")


@pytest.fixture
def gpus(monkeypatch):
    """Pretends to GPUs of the given compute capabilities, of which the `broken` cannot compute."""

    def install(*capabilities, broken=()):
        def ones(size, device):
            if (device.index or 0) in broken:
                raise RuntimeError("CUDA error: no kernel image is available\nSearch for it")
            return torch.zeros(size)

        monkeypatch.setattr(torch.cuda, "is_available", lambda: bool(capabilities))
        monkeypatch.setattr(torch.cuda, "device_count", lambda: len(capabilities))
        monkeypatch.setattr(torch.cuda, "get_device_capability", lambda d: capabilities[d.index])
        monkeypatch.setattr(torch.cuda, "get_arch_list", lambda: ["sm_75", "sm_90a", "sm_120"])
        monkeypatch.setattr(torch, "ones", ones)

    return install


@pytest.mark.filterwarnings("error")
def test_auto_takes_a_gpu_that_works_and_is_silent_where_there_is_none(gpus):
    gpus()
    assert resolve_device("auto") == CPU
    gpus((7, 5), (8, 6))
    assert resolve_device("auto") == torch.device("cuda") and resolve_device("cpu") == CPU
    assert [str(device) for device in list_devices("cuda")] == ["cuda:0", "cuda:1"]
    assert list_devices("cuda:1") == [resolve_device("cuda:1")] == [torch.device("cuda:1")]


@pytest.mark.parametrize(
    ("capability", "broken", "cause"),
    [((6, 1), (), r"too old .* is 6\.1, .* needs 7\.5"), ((13, 0), [0], "image is available$")],
)
def test_a_gpu_that_cannot_be_used_is_passed_over_by_auto_and_an_error_by_name(
    gpus, capability, broken, cause
):
    gpus(capability, broken=broken)
    with pytest.warns(RuntimeWarning, match=f"using the CPU, as .*{cause}"):
        assert resolve_device("auto") == CPU
    with pytest.raises(UsageError, match=cause):
        resolve_device("cuda")
    gpus(capability, (8, 0), broken=broken)
    with pytest.warns(RuntimeWarning, match="using another GPU"):
        assert resolve_device("auto") == torch.device("cuda:1")


def test_an_old_driver_is_named(gpus, monkeypatch):
    def complain():
        warnings.warn("CUDA initialization: The driver is too old. Please update", stacklevel=1)
        return False

    gpus((8, 0))
    # Torch gives its reason only the first time that it is asked.
    for is_available, cause in [(complain, "driver is too old$"), (lambda: False, "driver")]:
        monkeypatch.setattr(torch.cuda, "is_available", is_available)
        with pytest.warns(RuntimeWarning, match=cause):
            assert resolve_device("auto") == CPU
        with pytest.raises(UsageError, match=cause):
            resolve_device("cuda:0")


def test_mps_is_used_when_it_is_named_and_present(gpus, monkeypatch):
    gpus()
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    assert resolve_device("mps") == torch.device("mps") and resolve_device("auto") == CPU
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
    with pytest.raises(UsageError, match="needs a Mac"):
        resolve_device("mps")


@pytest.mark.parametrize("name", ["gpu", "cuda:", "cuda:-1", "cuda:1", "mps:1", "", "cuda:٣"])
def test_a_device_that_is_unknown_or_absent_is_refused(gpus, name):
    gpus((8, 0))
    with pytest.raises(UsageError, match=r"accepted: auto|no such GPU"):
        resolve_device(name)


@pytest.mark.parametrize(
    ("cores", "files", "expected"),
    [
        (64, {"cpu.max": "250000 100000"}, 3),
        (64, {"cpu/cpu.cfs_quota_us": "400000", "cpu/cpu.cfs_period_us": "100000"}, 4),
        (5, {"cpu.max": "max 100000"}, 5),
    ],
)
def test_workers_fit_the_quota_and_the_affinity(monkeypatch, cores, files, expected):
    worker_count()
    files = {f"/sys/fs/cgroup/{name}": text for name, text in files.items()}
    with monkeypatch.context() as patch:
        patch.setattr(os, "cpu_count", lambda: 128)
        patch.setattr(os, "sched_getaffinity", lambda _: range(cores), raising=False)
        patch.setattr(os.path, "exists", files.__contains__)
        patch.setattr("builtins.open", lambda name: io.StringIO(files[name]))
        counts = worker_count(), worker_count(reserved=2), worker_count(100)
    assert counts == (expected, expected - 2, 100)


def test_windows_gets_no_more_processes_than_it_can_wait_for(monkeypatch):
    worker_count()
    monkeypatch.setattr(devices, "sys", type(sys)("sys"))
    devices.sys.platform = "win32"
    assert (worker_count(100), worker_count(100, reserved=4)) == (61, 57)
