"""Score the harmony analyser against people's labels, on pieces it was not trained on.

python benchmarks/analyser.py DATA [--split valid]
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from chordnet.errors import InputError
from chordnet.evaluation.metrics import Tally, chord_scores, key_scores, pool
from chordnet.io.annotations import read_chords
from chordnet.symbolic.analyser import transcribe_score
from chordnet.symbolic.readers import read_score

FIGURES = ("root", "majmin", "majmin_inv", "sevenths", "key", "local_key")


def corpora(data: Path, valid: bool) -> Iterator[tuple[str, list[Path]]]:
    """Settings were chosen on `valid`. Training took the POP909 numbers 1, 4, 7 and so on."""
    pop = sorted(data.glob("pop909-cl/*.mid"))
    yield "POP909-CL", pop[1::15] if valid else pop[5::12]
    rwc = sorted(data.glob("rwc/MIDI_aligned/RWC-P/*.mid"))
    yield "RWC pop", [path for index, path in enumerate(rwc) if (index % 4 == 0) == valid]
    lieder = sorted(data.glob("lieder/**/score.mxl"))
    yield "Lieder", lieder[::12] if valid else lieder[1::8]


def measure(path: Path, data: Path) -> dict[str, Tally]:
    score = read_score(path)
    truth = score.piece.chords
    if path.name.startswith("RWC"):
        truth = read_chords(data / "rwc/chords/RWC-P" / f"{path.stem}.csv")
    if not truth:
        raise InputError(f"{path}: has no chord labels")
    heard = transcribe_score(score, own_labels=False)
    keys = key_scores(score.piece.keys, heard.keys) if score.piece.keys else {}
    return chord_scores(truth, heard.chords, FIGURES[:4]) | keys


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--split", choices=("valid", "test"), default="test")
    args = parser.parse_args()
    print("| Set | Pieces |", " | ".join(FIGURES), "| Pieces under 50 majmin |")
    for name, paths in corpora(args.data, args.split == "valid"):
        pieces = []
        for path in paths:
            try:
                pieces.append(measure(path, args.data))
            except InputError as error:
                print(f"left out: {error}")
        pooled = pool(pieces)
        shares = [pooled.get(figure, Tally()).share for figure in FIGURES]
        cells = ["" if share is None else f"{100 * share:.1f}" for share in shares]
        poor = sum((piece["majmin"].share or 0) < 0.5 for piece in pieces)
        print(f"| {name} | {len(pieces)} |", " | ".join(cells), f"| {poor} |")


if __name__ == "__main__":
    main()
