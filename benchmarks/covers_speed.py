"""How long `chordnet covers` takes, from start to exit, against 10,000 indexed songs.

    python benchmarks/covers_speed.py HEARD DIR [QUERY...]

HEARD holds transcriptions of Billboard. DIR is filled with copies of them and indexed, unless
it exists. With no QUERY, one of the transcriptions is the query.
"""

import argparse
import shutil
import subprocess
import sys
import time
from itertools import cycle, islice
from pathlib import Path

from chordnet.analysis import find_covers

SONGS, RUNS = 10_000, 3


def fill(heard: list[Path], library: Path) -> None:
    for number, source in enumerate(islice(cycle(heard), SONGS)):
        path = library / f"album-{number // 10}" / f"song-{number}.json"
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, path)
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
