"""The emulated GPU itself: what it lets through, what it refuses and what it counts."""

import copy
import io
from concurrent.futures import ThreadPoolExecutor

import pytest
import torch
from emulated_gpu import settings, traffic


@pytest.mark.parametrize(
    "fault",
    [
        lambda gpu, cpu: gpu + cpu,
        lambda gpu, cpu: gpu + cpu.to("cuda:1"),
        lambda gpu, cpu: torch.cat([gpu, cpu]),
        lambda gpu, cpu: cpu[gpu.long()],
        lambda gpu, cpu: gpu.index_select(0, cpu.long()),
        lambda gpu, cpu: cpu.add_(gpu[0]),
        lambda gpu, cpu: gpu.numpy(),
        lambda gpu, cpu: gpu.long()[None] @ gpu.long()[:, None],
        lambda gpu, cpu: torch.rand(3, device="cuda", generator=torch.Generator()),
    ],
)
def test_what_cuda_refuses_is_refused(fault):
    with pytest.raises((RuntimeError, TypeError), match=r"cuda|CUDA"):
        fault(torch.ones(3, device="cuda"), torch.ones(3))


@pytest.mark.parametrize("mode", [torch.enable_grad, torch.inference_mode])
def test_what_cuda_allows_gives_right_values_and_is_counted(mode):
    values = torch.tensor([1.0, 2.0, 3.0], device="cuda")
    traffic.reset()
    with mode():
        picked = values[torch.tensor([2, 0])] * torch.tensor(2.0) + values[1:].sum()
        picked[0] = 0
        assert picked.unsqueeze_(0).shape == (1, 2) and str(picked.device) == "cuda:0"
        assert traffic.values == 0
        assert picked.tolist() == [[0, 7]] and float(picked.max()) == 7
        assert torch.empty(3).copy_(values).tolist() == [1, 2, 3]
    assert (traffic.values, traffic.copies) == (6, 3)


def test_a_spectrum_is_the_cpus():
    def power(samples):
        window = torch.hann_window(16, device=samples.device)
        spectrum = torch.stft(samples, 16, window=window, return_complex=True)
        return spectrum * spectrum.conj() + spectrum.conj().imag

    samples = torch.randn(64)
    torch.testing.assert_close(power(samples.cuda()).cpu(), power(samples))


def test_a_network_learns_as_on_the_cpu_and_can_be_saved():
    cpu = torch.nn.Sequential(torch.nn.Conv1d(2, 4, 3), torch.nn.BatchNorm1d(4))
    gpu, inputs = copy.deepcopy(copy.deepcopy(cpu).cuda()), torch.randn(2, 2, 9)
    for network, given in [(cpu, inputs), (gpu, inputs.cuda())]:
        hidden = network(given)
        torch.nn.functional.scaled_dot_product_attention(hidden, hidden, hidden).std().backward()
        torch.optim.SGD(network.parameters(), 0.1).step()
    torch.save(gpu.state_dict(), saved := io.BytesIO())
    torch.testing.assert_close(torch.load(io.BytesIO(saved.getvalue())), cpu.state_dict())
    with torch.autocast("cuda"):
        assert gpu[0](inputs.cuda()).dtype == torch.float16


def test_other_threads_have_it_too():
    with ThreadPoolExecutor() as pool:
        assert pool.submit(lambda: torch.tensor([4], device="cuda").item()).result() == 4


def test_memory_runs_out(monkeypatch):
    monkeypatch.setattr(settings, "largest", 400)
    with pytest.raises(torch.OutOfMemoryError):
        torch.ones(100, device="cuda").double()
