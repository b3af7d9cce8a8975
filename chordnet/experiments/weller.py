"""Tables 1 and 2 of Weller, Ellis and Jebara (2009), their future work, and a test of alignment."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from chordnet.data.songs import Song
from chordnet.evaluation.significance import paired_t
from chordnet.experiments.runner import Study, Variant
from chordnet.experiments.scoring import Marks, share
from chordnet.experiments.splits import divide
from chordnet.experiments.tables import Table, p_value, percent
from chordnet.model import Config

CONTEXTS = (
    "+0-0",
    "+0-1",
    "Q+0-0",
    "+1-0",
    "+1-1",
    "Q+1-0",
    "+2-0",
    "+2-2",
    "Q+2-0",
    "+3-0",
    "+3-3",
)
_NEAR = ("+0-0", "+0-1", "+1-0")
_THIRDS = {"30%": 1, "60%": 2, "90%": 3}
# Seconds by which the labels are moved. The first makes them early, the last late.
_SHIFTS = (-0.4, 0.0, 0.4)
_WITH_N = Variant(no_chord=True)


@dataclass(frozen=True)
class _Permutation:
    """Three parts of 30% to train on, and the halves A and B of the last 10%."""

    thirds: list[list[Song]]
    first: list[Song]
    second: list[Song]

    @classmethod
    def all(cls, songs: Sequence[Song], count: int, seed: int) -> list["_Permutation"]:
        parts = (divide(songs, [30, 30, 30, 5, 5], seed + index) for index in range(count))
        return [cls(thirds, first, second) for *thirds, first, second in parts]

    def marks(self, study: Study, config: Config, thirds: int = 3) -> list[Marks]:
        train = [song for part in self.thirds[:thirds] for song in part]
        configs = [config]
        if config.training.loss in ("hinge", "overlap"):
            configs = [config.updated({"training": {"c": c}}) for c in study.size.c]
        trials = [study.trial(each, train, self.first + self.second, _WITH_N) for each in configs]
        return cross_select(trials, len(self.first))


def cross_select(trials: Sequence[list[Marks]], cut: int) -> list[Marks]:
    """Each half's marks come from the trial that did best on the other half."""
    by_first = max(trials, key=lambda marks: share(marks[:cut], "frames") or 0)
    by_second = max(trials, key=lambda marks: share(marks[cut:], "frames") or 0)
    return by_second[:cut] + by_first[cut:]


def tables(study: Study) -> Iterator[Table]:
    permutations = _Permutation.all(study.songs, study.size.permutations, study.size.seed)
    configs = {context: study.config("weller-hinge", context=context) for context in CONTEXTS}
    configs["HMMg"] = study.config("weller-hmm", decoding={"method": "posterior"})
    configs["HMMv"] = study.config("weller-hmm")
    results = {
        name: [
            [p.marks(study, config, thirds) for p in permutations] for thirds in _THIRDS.values()
        ]
        for name, config in configs.items()
    }
    rows = [[n, *map(_spread, runs), _spread(runs[-1], "overlap")] for n, runs in results.items()]
    title = "Table 1: % of beats, mean ± standard deviation over permutations"
    yield Table("1", title, ["model", *_THIRDS, "triad overlap at 90%"], rows)
    baseline = results.pop("HMMv")
    rows = [
        [
            name,
            *(
                p_value(paired_t(_shares(a), _shares(b)))
                for a, b in zip(runs, baseline, strict=True)
            ),
        ]
        for name, runs in results.items()
    ]
    yield Table("2", "Table 2: p that a model is no better than HMMv", ["model", *_THIRDS], rows)
    yield _future_work(study, permutations)
    yield _alignment(study)
    yield _losses(study, permutations)


def _future_work(study: Study, permutations: list[_Permutation]) -> Table:
    config, rows = study.config("weller-hinge", context="+2-0"), []
    for name, changes in (
        ("+2-0", {}),
        ("and tied", {"emission": {"tied": True}, "structure": {"tying": "transposition"}}),
        ("and trained on triad overlap", {"training": {"loss": "overlap"}}),
        ("and a kernel", {"emission": study.config("weller-kernel").emission.to_dict()}),
    ):
        config = config.updated(changes)
        runs = [permutation.marks(study, config) for permutation in permutations]
        rows.append([name, _spread(runs), _spread(runs, "overlap")])
    return Table("future", "Future work, at 90%", ["model", "beats", "triad overlap"], rows)


def _alignment(study: Study) -> Table:
    """Whether the worth of future frames depends on how the labels line up with the features."""
    rows = []
    for shift in _SHIFTS:
        songs = [_shifted(song, shift) if shift else song for song in study.songs]
        permutations = _Permutation.all(songs, study.size.permutations, study.size.seed)
        configs = [study.config("weller-hinge", context=context) for context in _NEAR]
        configs.append(study.config("weller-hmm"))
        runs = ([permutation.marks(study, c) for permutation in permutations] for c in configs)
        rows.append([f"{shift:g}", *map(_mean, runs)])
    title = "Labels moved in time, at 90%"
    return Table("alignment", title, ["seconds late", *_NEAR, "HMMv"], rows)


def _losses(study: Study, permutations: list[_Permutation]) -> Table:
    """Whether the worth of neighbouring frames depends on the loss."""
    rows = []
    for loss in ("hinge", "crf"):
        configs = (study.config("weller-hinge", context=c, training={"loss": loss}) for c in _NEAR)
        runs = ([permutation.marks(study, c) for permutation in permutations] for c in configs)
        rows.append([loss, *map(_mean, runs)])
    return Table("losses", "The hinge and the CRF loss, at 90%", ["loss", *_NEAR], rows)


def _shifted(song: Song, seconds: float) -> Song:
    chords = [replace(c, start=c.start + seconds, end=c.end + seconds) for c in song.chords]
    return replace(song, chords=chords)


def _shares(runs: Sequence[list[Marks]], figure: str = "frames") -> list[float]:
    return [share(marks, figure) or 0.0 for marks in runs]


def _mean(runs: Sequence[list[Marks]]) -> str:
    return percent(statistics.mean(_shares(runs)))


def _spread(runs: Sequence[list[Marks]], figure: str = "frames") -> str:
    shares = _shares(runs, figure)
    mean = percent(statistics.mean(shares))
    return f"{mean} ± {percent(statistics.stdev(shares))}" if len(shares) > 1 else mean
