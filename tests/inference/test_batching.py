import pytest

from chordnet.inference.batching import batches, bucket, halving


def test_lengths_up_to_twenty_minutes_fall_into_few_buckets_with_little_padding():
    assert len({bucket(frames) for frames in range(1, 13000)}) <= 14
    assert all(frames <= bucket(frames) < 1.5 * frames for frames in range(257, 13000))


def test_batches_hold_each_recording_once_in_powers_of_two_of_one_shape():
    shapes = [(2048, 44100), (2048, 48000), (2048, 44100)] * 11 + [(2**16, 44100)]
    found = list(batches(shapes))
    assert sorted(position for batch in found for position in batch) == list(range(34))
    assert [len(batch) for batch in found] == [16, 4, 2, 8, 2, 1, 1]
    assert all(len({shapes[position] for position in batch}) == 1 for batch in found)


@pytest.mark.parametrize(
    "message", ["MPS backend out of memory", "cuFFT error: CUFFT_ALLOC_FAILED"]
)
def test_halving_keeps_the_order_and_hands_on_what_never_fits(message):
    def run(batch):
        if sum(batch) > 5:
            raise RuntimeError(message)
        return list(batch)

    assert halving(run, lambda batch: [-batch[0]], [1, 2, 9, 3, 4]) == [1, 2, -9, 3, 4]
    with pytest.raises(TypeError):
        halving(run, list, ["one"])
