"""How long `chordnet covers` takes, from start to exit, against 10,000 indexed songs.

    python benchmarks/covers_speed.py HEARD DIR [QUERY...]

HEARD holds transcriptions of Billboard. DIR is filled with copies of them, each at its own tempo,
and indexed, unless that has been done. With no QUERY, one of the transcriptions is the query.
"""

import argparse
import subprocess
import sys
import time
from itertools import cycle, islice
from pathlib import Path

from chordnet.analysis import find_covers
from chordnet.io.annotations import read_chords
from chordnet.io.formats import format_segments
from chordnet.theory import Segment

SONGS, RUNS = 10_000, 3


def fill(heard: list[Path], library: Path) -> None:
    for number, chords in enumerate(islice(cycle(map(read_chords, heard)), SONGS)):
        pace = 0.9 + 0.2 * number / SONGS
        path = library / f"album-{number // 10}" / f"song-{number}.lab"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(
            format_segments(Segment(c.start * pace, c.end * pace, c.label) for c in chords)
        )
    find_covers(heard[0], library)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("heard", type=Path)
    parser.add_argument("library", type=Path)
    parser.add_argument("queries", nargs="*", type=Path)
    args = parser.parse_args()
    heard = sorted(args.heard.glob("*/bothchroma.json"))
    if not args.library.exists():
        fill(heard, args.library)
    for query in args.queries or heard[1:2]:
        command = [Path(sys.executable).with_name("chordnet"), "covers", query, args.library]
        seconds = []
        for _ in range(RUNS):
            start = time.perf_counter()
            subprocess.run([*command, "--format", "json"], check=True, capture_output=True)
            seconds.append(time.perf_counter() - start)
        print(f"{query}: {', '.join(f'{value:.2f}' for value in seconds)} s")


if __name__ == "__main__":
    main()
