"""Cover song retrieval, with the model's transcriptions of all of Billboard as distractors.

    chordnet infer BILLBOARD -o HEARD --format json
    python benchmarks/covers.py BILLBOARD HEARD [--renderings DIR] [--simulated]

DIR is a folder of transcriptions made by benchmarks/covers_renderings.py.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.random import Generator

from chordnet.analysis.covers import METHODS
from chordnet.analysis.covers.progression import Progression
from chordnet.analysis.triads import REST, shared_tones, transpositions
from chordnet.data.corpus import read_corpus
from chordnet.io.annotations import read_chords

# Every song that Billboard has by two artists. Other titles that recur are different songs.
TWO_ARTISTS = {
    "Last Kiss": ("0054", "0263"),
    "The Way You Do the Things You Do": ("0139", "0291"),
    "Unforgettable": ("0192", "0982"),
    "I Want to Take You Higher": ("0204", "0614"),
    "Fever": ("0396", "0692"),
    "Walk Right In": ("0554", "0761"),
    "Oh Me Oh My": ("0573", "1042"),
}
Library = dict[str, Progression]
#: A query, its own name in the library if it has one, and the names that are right.
Task = tuple[Progression, str, set[str]]


def ranks(method: str, task: Task, library: Library) -> np.ndarray:
    """Of the right answers, from 1. A tie goes against us."""
    query, own, right = task
    names = [name for name in library if name != own]
    distances, _ = METHODS[method](query, [library[name] for name in names])
    relevant = np.array([name in right for name in names])
    return 1 + np.flatnonzero(relevant[np.lexsort((relevant, distances))])


def measure(method: str, tasks: list[Task], library: Library) -> tuple[float, float, float]:
    """MAP, MRR and the median rank of the first right answer."""
    found = [ranks(method, task, library) for task in tasks]
    precision = np.mean([np.mean(np.arange(1, len(r) + 1) / r) for r in found])
    return precision, np.mean([1 / r[0] for r in found]), np.median([r[0] for r in found])


def among(groups: list[list[str]], library: Library) -> Iterator[Task]:
    for group in groups:
        for name in group:
            yield library[name], name, set(group) - {name}


def simulate(song: Progression, random: Generator) -> Progression:
    """Another key and tempo, three stretches of the song in a new order, and changed chords."""
    triads, durations = song.triads.copy(), np.diff(song.ends, prepend=0.0)
    for triad in set(triads.tolist()) - {REST}:
        relatives = np.flatnonzero(shared_tones()[triad] == 2)
        if random.random() < 0.2:
            triads[song.triads == triad] = random.choice(relatives)
        slips = (song.triads == triad) & (random.random(len(triads)) < 0.15)
        triads[slips] = random.choice(relatives, slips.sum())
    size = max(len(triads) // 4, 1)
    starts = random.integers(len(triads) - size + 1, size=3)
    order = np.concatenate([np.arange(start, start + size) for start in starts])
    order = order[(random.random(len(order)) > 0.1) | (durations[order] > 2)]
    seconds = durations[order] * random.lognormal(random.normal(0, 0.25), 0.15, len(order))
    return Progression(transpositions()[random.integers(12), triads[order]], seconds.cumsum())


def simulated(billboard: Path) -> list[Task]:
    """What the settings were chosen on: the annotated chords of `valid`, altered."""
    random = np.random.default_rng(0)
    songs = read_corpus(billboard).split("valid")
    tasks = [(simulate(Progression.of(song.chords), random), "", {song.name}) for song in songs]
    return [task for task in tasks if task[0].has_chords]


def read_heard(folder: Path) -> Library:
    paths = sorted(folder.glob("*/bothchroma.json"))
    songs = {path.parent.name: Progression.of(read_chords(path)) for path in paths}
    return {name: song for name, song in songs.items() if song.has_chords}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("billboard", type=Path)
    parser.add_argument("heard", type=Path)
    parser.add_argument("--renderings", type=Path, metavar="DIR")
    parser.add_argument("--simulated", action="store_true")
    args = parser.parse_args()
    distractors = read_heard(args.heard)
    real = list(among([list(pair) for pair in TWO_ARTISTS.values()], distractors))
    sets = {"Billboard, two artists": (real, distractors)}
    if args.renderings:
        paths = sorted(args.renderings.glob("*/*.json"))
        library = distractors | {str(path): Progression.of(read_chords(path)) for path in paths}
        sheets = sorted({path.parent for path in paths})
        groups = [[str(path) for path in paths if path.parent == sheet] for sheet in sheets]
        sets["Lead sheets, rendered"] = (list(among(groups, library)), library)
    if args.simulated:
        sets["Simulated"] = (simulated(args.billboard), distractors)
    print("| Covers | Queries | Songs | Method | MAP | MRR | Median rank |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for name, (tasks, library) in sets.items():
        for method in reversed(METHODS):
            figures = "{:.2f} | {:.2f} | {:g}".format(*measure(method, tasks, library))
            print(f"| {name} | {len(tasks)} | {len(library)} | `{method}` | {figures} |")
    for title, index in zip(TWO_ARTISTS, range(0, len(real), 2), strict=True):
        both = [int(ranks("local", task, distractors)[0]) for task in real[index : index + 2]]
        print(f"{title}: ranks {both[0]} and {both[1]}")


if __name__ == "__main__":
    main()
