import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch

from chordnet import InputError, Transcriber
from chordnet.threads import one_thread


@pytest.fixture(autouse=True)
def three_threads():
    before = torch.get_num_threads()
    torch.set_num_threads(3)
    yield
    torch.set_num_threads(before)


def test_a_transcription_runs_on_one_thread_and_restores_the_rest_even_if_it_fails():
    transcriber, seen = Transcriber(device="cpu"), []
    transcriber.model.register_forward_hook(lambda *_: seen.append(torch.get_num_threads()))
    transcriber(np.zeros(8000), 8000)
    with pytest.raises(InputError):
        transcriber(np.full(8000, np.nan), 8000)
    assert (seen, torch.get_num_threads()) == ([1], 3)


def test_threads_that_overlap_leave_the_settings_as_they_were():
    entered, left = threading.Event(), threading.Event()

    def overlap():
        with one_thread():
            entered.set()
            left.wait()
            return torch.get_num_threads()

    with ThreadPoolExecutor(1) as pool:
        with one_thread(), one_thread():
            inside = pool.submit(overlap)
            entered.wait()
        left.set()
    with ThreadPoolExecutor(1) as pool:
        assert (
            inside.result(),
            torch.get_num_threads(),
            pool.submit(torch.get_num_threads).result(),
        ) == (1, 3, 3)
