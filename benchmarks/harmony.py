"""The perplexity of the model of expectation on Billboard's annotated chords and tonics.

python benchmarks/harmony.py BILLBOARD [--split test]
"""

import argparse
from pathlib import Path

import numpy as np

from chordnet.analysis.expectation import default_expectation, moves, surprisal
from chordnet.data.corpus import read_corpus
from chordnet.data.songs import Song
from chordnet.theory import parse_key
from chordnet.theory.key_finding import keys_of_chords
from chordnet.theory.segments import labels_at

MODELS = {
    "How common each chord is": (0, False),
    "Given the last chord": (1, False),
    "Given the last two": (2, False),
    "Given the last two and the song so far": (2, True),
}


def score(songs: list[Song], order: int, memory: bool) -> tuple[float, float, int]:
    """Perplexity, how often the first guess is right, and the number of chord changes."""
    results = np.array(
        [
            (surprisal(chances[move.triad]), chances.argmax() == move.triad)
            for song in songs
            for move, chances in default_expectation().predict(
                moves(song.chords, song.keys), order, memory
            )
        ]
    )
    return 2 ** results[:, 0].mean(), results[:, 1].mean(), len(results)


def tonic_recall(songs: list[Song]) -> float:
    """The share of time for which keys found from the chords alone have the annotated tonic."""
    hits = []
    for song in songs:
        times = np.arange(0.5, song.chords[-1].end).tolist()
        found = labels_at(keys_of_chords(song.chords), times, "")
        for ours, true in zip(found, labels_at(song.keys, times, ""), strict=True):
            if true:
                hits.append(bool(ours) and parse_key(ours).tonic == parse_key(true).tonic)
    return float(np.mean(hits))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("billboard", type=Path)
    parser.add_argument("--split", default="test", choices=("valid", "test"))
    args = parser.parse_args()
    corpus = read_corpus(args.billboard)
    songs = corpus.split(args.split)
    print("| Model | Perplexity | First guess right |\n| --- | --- | --- |")
    for name, (order, memory) in MODELS.items():
        perplexity, right, count = score(songs, order, memory)
        print(f"| {name} | {perplexity:.2f} | {right:.1%} |")
    print(f"\n{len(songs)} songs, {count} chord changes.")
    print(f"Tonic found from the chords alone: {tonic_recall(songs):.1%} of the time.")


if __name__ == "__main__":
    main()
