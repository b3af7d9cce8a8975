"""What the CPU kernels cost a new process, with an empty cache and then with a full one.

python benchmarks/cold_start.py
"""

import os
import subprocess
import sys
import tempfile

SCRIPT = """
import time, torch
from chordnet.structure import Chain, SemiMarkov
scores = torch.randn(1, 50, 25)
table = scores[0, :25]
start = time.process_time()
model = {}
model.viterbi(), model.marginals()
print(time.process_time() - start)
"""
CALLS = ["Chain(scores, table)", "SemiMarkov(scores, table, table)"]


def main() -> None:
    print("| Viterbi and marginals of | CPU seconds, cold | Cached |\n| --- | ---: | ---: |")
    for call in CALLS:
        with tempfile.TemporaryDirectory() as folder:
            environment = os.environ | {"NUMBA_CACHE_DIR": folder, "OMP_NUM_THREADS": "1"}
            command = [sys.executable, "-c", SCRIPT.format(call)]
            cold, warm = (float(subprocess.check_output(command, env=environment)) for _ in "12")
        print(f"| `{call.split('(')[0]}` | {cold:.1f} | {warm:.1f} |", flush=True)


if __name__ == "__main__":
    main()
