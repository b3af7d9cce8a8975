"""What each part of the default model's structure is worth, with a paired bootstrap over songs.

python benchmarks/decoding.py CORPUS... [--model NAME|FILE] [--against NAME|FILE]...

Billboard is scored on `valid`, and any other corpus whole. Each row's margins are those of its
difference from the first row, at 95%.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import torch

from chordnet.data.corpus import read_corpus
from chordnet.data.examples import load_frames
from chordnet.emissions import Scores
from chordnet.evaluation.metrics import Tally, chord_scores
from chordnet.evaluation.significance import bootstrap_margin
from chordnet.inference.prediction import hear
from chordnet.model import ChordModel, load_model
from chordnet.theory import VOCABULARIES, Vocabulary

RULES = ("majmin", "sevenths", "tetrads")
# In nats, for every change of chord: the best for a chain on Billboard's `valid`.
PENALTY = 5.0


def variants(model: ChordModel) -> Iterator[tuple[str, ChordModel, Vocabulary | None]]:
    """Other ways to decode the scores of one network."""

    def rebuilt(**structure: object) -> ChordModel:
        other = ChordModel(model.config.updated({"structure": structure})).eval()
        other.load_state_dict(model.state_dict())
        return other

    yield "as shipped", model, None
    yield "without the extended names", model, VOCABULARIES["full"]
    yield "without moves and durations", rebuilt(prior_weight=0.0), None
    plain = rebuilt(prior_weight=1.0)
    structure: torch.nn.Module = plain.structure
    weights = {name: 0 * weight for name, weight in structure.state_dict().items()}
    changes = torch.ones_like(weights["transitions.scores"])
    changes[structure.get_buffer("transitions.cells").diagonal()] = 0.0
    scale = model.config.structure.settings.sharpness / float(model.calibration[0])
    structure.load_state_dict(weights | {"transitions.scores": -PENALTY * scale * changes})
    yield "one constant penalty instead", plain, None


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", nargs="+", type=Path)
    parser.add_argument("--model", default="default")
    parser.add_argument("--against", action="append", default=[], help="another whole model")
    args = parser.parse_args()
    main_model = load_model(args.model)
    groups = [list(variants(main_model))]
    groups += [[(Path(name).name, load_model(name), None)] for name in args.against]
    for folder in args.corpora:
        corpus = read_corpus(folder)
        songs = corpus.split("valid" if corpus.has_only_chroma else "all")
        rows: dict[str, list[dict[str, Tally]]] = {}
        for group in groups:
            for song, frames in load_frames(songs, scorer := group[0][1]):
                scores: Scores = scorer(frames.values[None], torch.tensor([len(frames)]))
                labelled = sum(
                    a.label != b.label for a, b in zip(song.chords, song.chords[1:], strict=False)
                )
                for name, model, vocabulary in group:
                    chords = hear(model, frames, scores, vocabulary).transcription.chords
                    found = {"changes": Tally(len(chords) - 1, labelled)}
                    rows.setdefault(name, []).append(
                        chord_scores(song.chords, chords, RULES) | found
                    )
        columns = (*RULES, "changes")
        print(f"{folder.name:36}" + "".join(f"{column:>14}" for column in columns))
        for name, results in rows.items():
            cells = []
            for column in columns:
                own, first = (
                    [song[column] for song in each] for each in (results, rows["as shipped"])
                )
                share, margin = sum(own, Tally()).share, bootstrap_margin(own, first)
                cells.append(f"{100 * (share or 0):7.2f} ±{100 * (margin or 0):5.2f}")
            print(f"{name:36}" + "".join(cells), flush=True)


if __name__ == "__main__":
    main()
