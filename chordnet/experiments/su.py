"""Su's ladder: each enhancement of the lecture, added to those before it."""

from collections.abc import Iterator
from typing import Any

from chordnet.evaluation.overlap import precision_recall_f
from chordnet.experiments.runner import Experiment
from chordnet.experiments.tables import Table, percent

_LOG = {"kind": "compress", "law": "log", "gamma": 10}
_POWER = {"kind": "compress", "law": "power", "gamma": 0.5}
_UNIT = {"kind": "normalise", "norm": "euclidean"}
_MEAN = {"kind": "smooth", "filter": "mean", "frames": 20}
# The templates of each rung, its stages after the chroma, and the row that it builds on.
_RUNGS: dict[str, tuple[str, list[dict[str, Any]], int]] = {
    "binary templates": ("binary", [], 0),
    "harmonic templates": ("harmonic", [], 0),
    "learnt templates": ("learnt", [], 0),
    "learnt, power 0.5": ("learnt", [_POWER], 2),
    "learnt, log 10": ("learnt", [_LOG], 2),
    "learnt, log 10, mean of 10": ("learnt", [_LOG, _UNIT, _MEAN | {"frames": 10}], 4),
    "learnt, log 10, mean of 20": ("learnt", [_LOG, _UNIT, _MEAN], 5),
    "learnt, log 10, median of 20": ("learnt", [_LOG, _UNIT, _MEAN | {"filter": "median"}], 6),
}
_SMOOTHED = 5


def tables(experiment: Experiment) -> Iterator[Table]:
    configs = [
        experiment.config("su-templates", emission={"source": source}, features=["chroma", *stages])
        for source, stages, _ in _RUNGS.values()
    ]
    # On the same frames as the smoothed templates, so that only the way of smoothing differs.
    same = {"grid": configs[0].grid.to_dict(), "features": ["chroma", _LOG, _UNIT]}
    configs.append(experiment.config("su-discrete-hmm", emission={"symbols": 256}, **same))
    names, bases = [*_RUNGS, "discrete HMM"], [*(rung[2] for rung in _RUNGS.values()), _SMOOTHED]
    results, rows = [experiment.cross_validate(config) for config in configs], []
    for name, scores, base in zip(names, results, bases, strict=True):
        chords, claimed = scores.total(), scores.total("precision").possible
        precision, _, f = precision_recall_f(chords.earned, claimed, chords.possible)
        gain = [scores.gain(results[base]), names[base]] if name != names[base] else ["", ""]
        rows.append([name, percent(precision), scores.interval(), percent(f), *gain])
    columns = ["system", "precision", "recall", "F", "gain in recall", "over"]
    yield Table("ladder", "Enhancements, % of time", columns, rows)
