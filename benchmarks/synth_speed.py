"""How fast `chordnet synth` is on one core, from score to FLAC, and its peak memory.

python benchmarks/synth_speed.py DATA [--soundfont FILE]
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

from chordnet.synth.make import make
from chordnet.synth.specs import Options, composing_jobs, score_jobs

SCORES = {
    "POP909-CL": "pop909-cl/*.mid",
    "RWC pop": "rwc/MIDI_aligned/RWC-P/*.mid",
    "RWC classical": "rwc/MIDI_aligned/RWC-C/*.mid",
    "OpenEWLD": "openewld/**/*.mxl",
    "Chorales": "chorales/*.krn",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--soundfont", type=Path)
    args = parser.parse_args()
    options = Options(soundfont=args.soundfont)
    groups = {"Composed": composing_jobs(12, options)}
    for name, pattern in SCORES.items():
        groups[name] = score_jobs(sorted(args.data.glob(pattern))[:3], options, print)
    print("| Pieces | Minutes | Times real time |")
    with tempfile.TemporaryDirectory() as folder:
        # Imports and compiled code are loaded once a process, so they are left out.
        for name in ("RWC pop", "Chorales"):
            make(groups[name][0], Path(folder))
        for name, jobs in groups.items():
            start = time.process_time()
            seconds = sum(make(job, Path(folder))["duration"] for job in jobs)
            speed = seconds / (time.process_time() - start)
            print(f"| {len(jobs)} {name} | {seconds / 60:.1f} | {speed:.0f} |")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MiB")


if __name__ == "__main__":
    main()
