"""Su's ladder: each enhancement of the lecture, added to those before it."""

from collections.abc import Iterator
from typing import Any

from chordnet.evaluation.overlap import precision_recall_f
from chordnet.experiments.runner import Study
from chordnet.experiments.scoring import total
from chordnet.experiments.tables import Table, percent

_LOG = {"kind": "compress", "law": "log", "gamma": 10}
_POWER = {"kind": "compress", "law": "power", "gamma": 0.5}
_UNIT = {"kind": "normalise", "norm": "euclidean"}
_MEAN = {"kind": "smooth", "filter": "mean", "frames": 20}
# The templates of each rung, and its stages after the chroma.
_RUNGS: dict[str, tuple[str, list[dict[str, Any]]]] = {
    "binary templates": ("binary", []),
    "harmonic templates": ("harmonic", []),
    "learnt templates": ("learnt", []),
    "learnt, power 0.5": ("learnt", [_POWER]),
    "learnt, log 10": ("learnt", [_LOG]),
    "learnt, log 10, mean of 10": ("learnt", [_LOG, _UNIT, _MEAN | {"frames": 10}]),
    "learnt, log 10, mean of 20": ("learnt", [_LOG, _UNIT, _MEAN]),
    "learnt, log 10, median of 20": ("learnt", [_LOG, _UNIT, _MEAN | {"filter": "median"}]),
}


def tables(study: Study) -> Iterator[Table]:
    configs = {
        name: study.config(
            "su-templates", emission={"source": source}, features=["chroma", *stages]
        )
        for name, (source, stages) in _RUNGS.items()
    }
    configs["discrete HMM"] = study.config("su-discrete-hmm")
    rows = []
    for name, config in configs.items():
        marks = study.cross_validate(config)
        chords, claimed = total(marks, "chords"), total(marks, "precision").possible
        figures = precision_recall_f(chords.earned, claimed, chords.possible)
        rows.append([name, *map(percent, figures)])
    yield Table("ladder", "Enhancements, % of time", ["system", "precision", "recall", "F"], rows)
