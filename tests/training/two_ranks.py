"""`two_ranks.py DATA OUT`: three two-process runs of `chordnet train`, the second of them killed.

The ranks are started as `torchrun` would, but forked, so that Lightning is imported only once.
"""

import multiprocessing
import os
import signal
import sys

from pytorch_lightning.utilities import rank_zero_only

from chordnet.cli import main
from chordnet.training.module import ChordModule

TRAIN = ["train", "--max-epochs", "3", "--set", "training.batch_frames=64", "--accelerator", "cpu"]


def rank(index, port, arguments, doomed):
    os.environ |= {"LOCAL_RANK": str(index), "MASTER_PORT": str(port)}
    rank_zero_only.rank = index
    if doomed:
        ChordModule.on_train_batch_end = lambda module, *_: (
            module.current_epoch == 1 and os.kill(os.getpid(), signal.SIGKILL)
        )
    sys.exit(main([*TRAIN, "--devices", "2", "--strategy", "ddp", *arguments]))


def both(port, *arguments, doomed=False):
    fork = multiprocessing.get_context("fork")
    ranks = [fork.Process(target=rank, args=(i, port, arguments, doomed)) for i in range(2)]
    for process in ranks:
        process.start()
    for process in ranks:
        process.join()
    return [process.exitcode for process in ranks]


if __name__ == "__main__":
    data, out = ("--data", sys.argv[1]), sys.argv[2]
    assert both(29500, *data, "--out", f"{out}/calm") == [0, 0]
    assert -signal.SIGKILL in both(29501, *data, "--out", f"{out}/killed", doomed=True)
    assert both(29502, *data, "--out", f"{out}/killed", "--resume") == [0, 0]
