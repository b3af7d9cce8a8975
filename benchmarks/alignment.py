"""How well chord sheets are aligned. The sheets are made from each song's own labels.

python benchmarks/alignment.py DATA/billboard DATA/recordings
"""

import argparse
import itertools
import random
import tempfile
from collections import defaultdict
from pathlib import Path

from chordnet.data.billboard import read_salami
from chordnet.data.corpus import read_corpus
from chordnet.data.examples import load_frames
from chordnet.data.songs import Song
from chordnet.evaluation.metrics import chord_scores, pool
from chordnet.inference.alignment import Aligner
from chordnet.io.sheets import read_sheet
from chordnet.io.transcription import POOR_FIT
from chordnet.model import load_model
from chordnet.theory import Chord, parse_chord
from chordnet.theory.segments import labels_at

LYRICS = ("A long way from the shore", "Am I the one to go", "La la la", "Be there in the morning")


def lines_of(song: Song, phrases: bool = True) -> list[tuple[Chord, ...]]:
    """The chords in Billboard's own lines, or else four to a line. `N` stays only between them."""
    sounding = [segment for segment in song.chords if segment.label != "X"]
    inner = [index for index, segment in enumerate(sounding) if segment.label != "N"]
    sounding = sounding[inner[0] : inner[-1] + 1] if inner else []
    salami = read_salami(song.source.with_name("salami_chords.txt")).lines if phrases else []
    if not salami:
        chords = [chord for chord, _ in itertools.groupby(parse_chord(s.label) for s in sounding)]
        return [tuple(chords[start : start + 4]) for start in range(0, len(chords), 4)]
    spans = [type(line)(line.start, line.end, str(line.start)) for line in salami]
    owners = labels_at(spans, [(s.start + s.end) / 2 for s in sounding], "")
    lines = itertools.groupby(zip(owners, sounding, strict=True), lambda pair: pair[0])
    return [
        tuple(chord for chord, _ in itertools.groupby(parse_chord(s.label) for _, s in line))
        for _, line in lines
    ]


def whole(lines: list[tuple[Chord, ...]]) -> str:
    return "".join("  ".join(map(str, line)) + "\n" for line in lines)


def careless(lines: list[tuple[Chord, ...]], shift: int, chance: random.Random) -> str:
    """`shift` semitones too low, each distinct line once, with lyrics, one chord in ten wrong."""
    text = ""
    for line in dict.fromkeys(lines):
        wrong = [Chord(chance.randrange(12), chance.choice(["maj", "min", "7"])) for _ in line]
        chords = (b if chance.random() < 0.1 else a for a, b in zip(line, wrong, strict=True))
        text += whole([tuple(c.transpose(-shift) for c in chords)]) + chance.choice(LYRICS) + "\n"
    return text


def sheets_for(song: Song, other: Song) -> dict[str, tuple[str, int | None]]:
    """Each kind of sheet, with its true transposition."""
    chance = random.Random(song.name)
    shift = chance.randrange(1, 12)
    return {
        "whole": (whole(lines_of(song)), 0),
        "careless": (careless(lines_of(song), shift, chance), shift),
        "careless, cut every four chords": (careless(lines_of(song, False), shift, chance), shift),
        "every other distinct line": (whole(list(dict.fromkeys(lines_of(song)))[::2]), 0),
        "another song's": (whole(lines_of(other)), None),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("corpora", nargs="+", type=Path, help="of Billboard, `valid` is used")
    parser.add_argument("--model", default="default")
    args = parser.parse_args()
    model = load_model(args.model)
    for folder in args.corpora:
        corpus = read_corpus(folder)
        songs = [
            s for s in corpus.split("valid" if corpus.has_only_chroma else "all") if lines_of(s)
        ]
        scores, fits, shifts = defaultdict(list), defaultdict(list), defaultdict(list)
        for song, frames in load_frames(songs, model):
            aligner = Aligner(model, frames)
            results = {"none": aligner.heard.transcription}
            other = songs[songs.index(song) - len(songs) // 2]
            for kind, (text, shift) in sheets_for(song, other).items():
                with tempfile.TemporaryDirectory() as scratch:
                    (path := Path(scratch, "sheet.txt")).write_text(text)
                    results[kind] = result = aligner(read_sheet(path)).transcription
                fits[kind].append(result.fit)
                shifts[kind] += [] if shift is None else [result.transposition % 12 == shift]
            for kind, result in results.items():
                scores[kind].append(
                    chord_scores(song.chords, result.chords, ("majmin", "sevenths"))
                )
        print(f"\n{folder.name}, {len(songs)} songs\n")
        print("| Sheet | majmin | sevenths | Transposition right | Median fit | Warned |")
        print("| --- " * 6 + "|")
        for kind, tallies in scores.items():
            cells = [f"{100 * tally.share:.1f}" for tally in pool(tallies).values()]
            cells.append(str(sum(shifts[kind])) if shifts[kind] else "")
            if fit := sorted(fits[kind]):
                cells += [f"{fit[len(fit) // 2]:.2f}", str(sum(each < POOR_FIT for each in fit))]
            print(f"| {kind} | {' | '.join([*cells, '', ''][:5])} |", flush=True)


if __name__ == "__main__":
    main()
