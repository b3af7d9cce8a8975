"""How near learning from sheets comes to learning from timed labels, on Billboard.

python benchmarks/alignment_learning.py DATA/billboard

The sheets' guide is a set of fixed templates: the default model has seen these songs' times.
"""

import argparse
import random
import tempfile
from dataclasses import replace
from pathlib import Path

from alignment import careless, lines_of, whole

from chordnet import Transcriber
from chordnet.data.corpus import read_corpus
from chordnet.data.examples import load_examples, load_frames
from chordnet.evaluation.metrics import chord_scores, pool
from chordnet.model import ChordModel, Config, load_config
from chordnet.training.module import train_for_steps
from chordnet.training.sheets import align_sheets

TEMPLATES = {
    "front_end": "nnls",
    "features": ["chroma"],
    "emission": {"kind": "templates", "source": "binary"},
    "structure": "framewise",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("billboard", type=Path)
    parser.add_argument("--songs", type=int, default=80)
    parser.add_argument("--steps", type=int, default=800)
    args = parser.parse_args()
    corpus, chance = read_corpus(args.billboard), random.Random(0)
    songs = chance.sample([song for song in corpus.split("train") if lines_of(song)], args.songs)
    config = load_config("linear").updated({"front_end": "nnls"})
    guide, untrained = ChordModel(Config.from_dict(TEMPLATES)).eval(), ChordModel(config)
    corpora = {"timed labels": songs}
    writers = {"whole": whole, "careless": lambda x: careless(x, chance.randrange(12), chance)}
    for kind, write in writers.items():
        with tempfile.TemporaryDirectory() as folder:
            sheets = []
            for song in songs:
                (path := Path(folder, song.name)).write_text(write(lines_of(song)))
                sheets.append(replace(song, labels=path, chords=[], keys=[], untimed=True))
            corpora[f"{kind} sheets"] = align_sheets(sheets, guide, least_fit=0)
    fixed = [replace(song, untimed=False) for song in corpora["whole sheets"]]
    corpora["whole sheets, with the guide's times taken as true"] = fixed
    valid = list(load_frames(corpus.split("valid"), untrained))
    print("| Trained on | majmin |\n| --- | --- |")
    for name, each in corpora.items():
        model = train_for_steps(config, load_examples(each, untrained), args.steps)
        heard = Transcriber(model, "cpu")([frames for _, frames in valid])
        pairs = zip(valid, heard, strict=True)
        total = pool(chord_scores(song.chords, x.chords, ["majmin"]) for (song, _), x in pairs)
        print(f"| {name} | {100 * total['majmin'].share:.1f} |", flush=True)


if __name__ == "__main__":
    main()
