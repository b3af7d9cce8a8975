"""Tables 1 and 2 of Chen et al. (2012), over four folds."""

from collections.abc import Iterator
from typing import Any

from chordnet.experiments.runner import Study, Variant
from chordnet.experiments.scoring import Marks, Track, difference, share
from chordnet.experiments.tables import Table, p_value, percent
from chordnet.model import ChordModel
from chordnet.model.decoders.durations import DurationModels

_BAYES = {"kind": "framewise"}
_DURATIONS = {"kind": "durations", "models": 1}
_CLUSTERED = {"kind": "durations", "models": 4}
_PRIOR = {"moves": "prior"}
_SYSTEMS: dict[tuple[str, str], dict[str, Any]] = {
    ("frame", "Bayes"): _BAYES,
    ("frame", "Bayes + smoothing"): _BAYES | {"majority": 15},
    ("frame", "HMM"): {},
    ("beat", "Bayes"): _BAYES,
    ("beat", "modified Bayes"): _BAYES | {"stay": 3},
    ("beat", "HMM"): {},
    ("durations", "Bayes"): _DURATIONS | _PRIOR,
    ("durations", "DHMM"): _DURATIONS,
    ("clustered durations", "Bayes"): _CLUSTERED | _PRIOR,
    ("clustered durations", "DHMM"): _CLUSTERED,
}
_COLUMNS = ["level", "model", "recall", "p against the row above"]


def tables(study: Study) -> Iterator[Table]:
    results = {}
    for (level, name), structure in _SYSTEMS.items():
        grid = "fixed" if level == "frame" else "beats"
        config = study.config("chen-hmm", grid=grid, structure=structure)
        results[level, name] = study.cross_validate(config)
    yield Table("1", "Table 1: % of the time with a major or minor chord", _COLUMNS, _rows(results))
    results = {}
    for name in ("Bayes", "DHMM"):
        config = study.config("chen-hmm", structure=_SYSTEMS["durations", name])
        results["durations", name] = study.cross_validate(config, Variant("oracle", before=_reveal))
    yield Table("2", "Table 2: with each song's true transitions", _COLUMNS, _rows(results))


def _reveal(model: ChordModel, track: Track) -> Track:
    assert isinstance(model.structure, DurationModels)
    model.structure.fit_transitions([track.example], smoothing=1e-9)
    return track


def _rows(results: dict[tuple[str, str], list[Marks]]) -> list[list[str]]:
    above = [None, *results.values()]
    return [
        [*system, percent(share(marks)), p_value(difference(marks, other)) if other else ""]
        for (system, marks), other in zip(results.items(), above, strict=False)
    ]
