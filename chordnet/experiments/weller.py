"""Tables 1 and 2 of Weller, Ellis and Jebara (2009), their future work, and checks on both."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from chordnet.data.songs import Song
from chordnet.evaluation.significance import paired_t
from chordnet.experiments.runner import Condition, Experiment
from chordnet.experiments.scoring import SongScores, score_objective, score_song
from chordnet.experiments.splits import divide
from chordnet.experiments.tables import Table, p_value, percent
from chordnet.model import Config

CONTEXTS = (
    *("+0-0", "+0-1", "Q+0-0", "+1-0", "+1-1", "Q+1-0"),
    *("+2-0", "+2-2", "Q+2-0", "+3-0", "+3-3"),
)
_NEAR = ("+0-0", "+0-1", "+1-0")
_THIRDS = {"30%": 1, "60%": 2, "90%": 3}
# The text has 180 songs. A larger corpus trains on as many as it does, and tests on all the rest.
_TRAINING_SONGS = 162
# Seconds by which the labels are moved. The first makes them early, the last late.
_SHIFTS = (-0.4, 0.0, 0.4)
# Stacked frames and their products are highly correlated, which slows Adam far more than Muon.
_OPTIMISER = {"optimizer": "muon", "learning_rate": 0.12, "batch_frames": 2048, "crop_frames": 64}
_WITH_N = Condition("with N", score=lambda model, song: score_song(model, song, no_chord=True))


@dataclass(frozen=True)
class _Permutation:
    """Three equal parts to train on, and the halves A and B of the test songs."""

    experiment: Experiment
    thirds: list[list[Song]]
    first: list[Song]
    second: list[Song]

    @classmethod
    def draw(cls, experiment: Experiment, songs: Sequence[Song], index: int) -> "_Permutation":
        share = min(0.9, _TRAINING_SONGS / len(songs))
        shares = [share / 3] * 3 + [(1 - share) / 2] * 2
        *thirds, first, second = divide(songs, shares, experiment.size.seed + index)
        return cls(experiment, thirds, first, second)

    def train(self, thirds: int = 3) -> list[Song]:
        return [song for part in self.thirds[:thirds] for song in part]

    def test(self, config: Config, thirds: int = 3, condition: Condition = _WITH_N) -> SongScores:
        return self.experiment.test(config, self.train(thirds), self.first + self.second, condition)

    def with_each_c(self, config: Config, thirds: int = 3) -> dict[float, SongScores]:
        return {c: self.test(_with_c(config, c), thirds) for c in self.experiment.size.c}

    def selected(self, config: Config, thirds: int = 3) -> SongScores:
        if config.training.loss not in ("hinge", "overlap"):
            return self.test(config, thirds)
        results = list(self.with_each_c(config, thirds).values())
        return cross_select(results, self.first, self.second)

    def best_c(self, config: Config) -> float:
        """For the checks, which compare models that all have this one value."""
        results = self.with_each_c(config)
        return max(results, key=lambda c: results[c].share("frames"))


def cross_select(results: list[SongScores], first: list[Song], second: list[Song]) -> SongScores:
    """Each half's figures come from the model that did best on the other half."""

    def best_on(half: list[Song]) -> SongScores:
        return max(results, key=lambda scores: scores.only(half).share("frames"))

    return best_on(second).only(first) + best_on(first).only(second)


def tables(experiment: Experiment) -> Iterator[Table]:
    count = experiment.size.permutations
    permutations = [_Permutation.draw(experiment, experiment.songs, i) for i in range(count)]
    configs = {context: _hinge(experiment, context) for context in CONTEXTS}
    configs["HMMg"] = _hmm(experiment, "posterior")
    configs["HMMv"] = _hmm(experiment)
    runs = {
        name: [[p.selected(config, thirds) for p in permutations] for thirds in _THIRDS.values()]
        for name, config in configs.items()
    }
    pooled = {name: [sum(each, SongScores()) for each in sizes] for name, sizes in runs.items()}
    rows = [
        [name, *(each.interval("frames") for each in sizes), sizes[-1].interval("overlap")]
        for name, sizes in pooled.items()
    ]
    yield Table("1", "Table 1: % of beats", ["model", *_THIRDS, "triad overlap at 90%"], rows)

    rows = []
    for name in list(configs)[:-1]:
        gains = [a.gain(b, "frames") for a, b in zip(pooled[name], pooled["HMMv"], strict=True)]
        shares = [[[s.share("frames") for s in size] for size in runs[n]] for n in (name, "HMMv")]
        rows.append([name, *gains, *map(p_value, map(paired_t, *shares))])
    columns = ["model", *_THIRDS, *(f"p, {size}" for size in _THIRDS)]
    yield Table("2", "Table 2: points over HMMv, and p over the permutations", columns, rows)

    rows = []
    for context in CONTEXTS:
        results = [permutation.with_each_c(configs[context]) for permutation in permutations]
        totals = (sum((each[c] for each in results), SongScores()) for c in experiment.size.c)
        rows.append([context, *(percent(total.share("frames")) for total in totals)])
    columns = ["model", *(f"C = {c:g}" for c in experiment.size.c)]
    yield Table("c", "The search over C, at 90%", columns, rows)
    for check in (_convergence, _more_songs, _alignment, _losses, _future_work):
        yield check(permutations[0])


def _convergence(permutation: _Permutation) -> Table:
    """The objective on the training songs, and the accuracy, with fewer and with more steps."""
    experiment, train, rows = permutation.experiment, permutation.train(), []
    baseline = permutation.test(_hmm(experiment))
    for context in ("+2-0", "Q+2-0"):
        config = _hinge(experiment, context)
        config = _with_c(config, c := permutation.best_c(config))
        for factor in (0.25, 1, 4, 16):
            steps = max(round(factor * experiment.size.steps), 1)
            objective = Condition("objective", score=score_objective, steps=steps)
            value = experiment.test(config, train, train, objective).share("objective")
            scores = permutation.test(config, 3, replace(_WITH_N, steps=steps))
            figures = [f"{value:.4f}", scores.interval("frames"), scores.gain(baseline, "frames")]
            rows.append([context, f"{c:g}", str(steps), *figures])
    columns = ["model", "C", "steps", "objective", "beats", "over HMMv"]
    return Table("convergence", "Convergence, on the first permutation", columns, rows)


def _more_songs(permutation: _Permutation) -> Table:
    """Whether the hinge gains on the HMM when it is not held to the text's number of songs."""
    experiment, config = permutation.experiment, _hinge(permutation.experiment, "Q+2-0")
    baseline = experiment.cross_validate(_hmm(experiment), _WITH_N)
    longer = replace(_WITH_N, steps=4 * experiment.size.steps)
    scores = experiment.cross_validate(_with_c(config, permutation.best_c(config)), longer)
    rows = []
    tested = permutation.first + permutation.second
    for name, songs in (("all", experiment.songs), ("the first permutation's", tested)):
        hinge, hmm = scores.only(songs), baseline.only(songs)
        rows.append(
            [name, hinge.interval("frames"), hmm.interval("frames"), hinge.gain(hmm, "frames")]
        )
    title = "Four folds of the whole corpus, with four times the steps"
    return Table("folds", title, ["test songs", "Q+2-0", "HMMv", "gain"], rows)


def _alignment(permutation: _Permutation) -> Table:
    """Whether the worth of future frames depends on how the labels line up with the features."""
    experiment, rows = permutation.experiment, []
    configs = [_hinge(experiment, context) for context in _NEAR]
    c = permutation.best_c(configs[0])
    configs = [*(_with_c(config, c) for config in configs), _hmm(experiment)]
    for shift in _SHIFTS:
        songs = [_shifted(song, shift) if shift else song for song in experiment.songs]
        moved = _Permutation.draw(experiment, songs, 0)
        rows.append([f"{shift:g}", *_against_first([moved.test(config) for config in configs])])
    title = "Labels moved in time: % of beats, then points over +0-0"
    return Table("alignment", title, ["seconds late", *_NEAR, "HMMv"], rows)


def _losses(permutation: _Permutation) -> Table:
    """Whether the worth of neighbouring frames depends on the loss."""
    configs = [_hinge(permutation.experiment, c) for c in _NEAR]
    c, rows = permutation.best_c(configs[0]), []
    for loss in ("hinge", "crf"):
        changed = (config.updated({"training": {"loss": loss, "c": c}}) for config in configs)
        rows.append([loss, *_against_first([permutation.test(config) for config in changed])])
    title = "The hinge and the CRF loss: % of beats, then points over +0-0"
    return Table("losses", title, ["loss", *_NEAR], rows)


def _future_work(permutation: _Permutation) -> Table:
    experiment = permutation.experiment
    config, rows = _hinge(experiment, "+2-0"), []
    baseline = permutation.test(_hmm(experiment))
    for name, changes in (
        ("+2-0", {}),
        ("and tied", {"emission": {"tied": True}, "structure": {"tying": "transposition"}}),
        ("and trained on triad overlap", {"training": {"loss": "overlap"}}),
        ("and a kernel", {"emission": experiment.config("weller-kernel").emission.to_dict()}),
    ):
        config = config.updated(changes)
        scores = permutation.selected(config)
        gains = [scores.gain(baseline, figure) for figure in ("frames", "overlap")]
        rows.append([name, scores.interval("frames"), *gains])
    columns = ["model", "beats", "over HMMv", "triad overlap, over HMMv"]
    return Table("future", "Future work, on the first permutation", columns, rows)


def _hinge(experiment: Experiment, context: str) -> Config:
    return experiment.config("weller-hinge", context=context, training=_OPTIMISER)


def _hmm(experiment: Experiment, method: str = "viterbi") -> Config:
    """The text's Gaussians are plain; the shipped config widens them for music it has not met."""
    return experiment.config("weller-hmm", emission={"floor": 1e-3}, decoding={"method": method})


def _against_first(results: Sequence[SongScores]) -> list[str]:
    first, *others = results
    return [first.interval("frames"), *(scores.gain(first, "frames") for scores in others)]


def _with_c(config: Config, c: float) -> Config:
    return config.updated({"training": {"c": c}})


def _shifted(song: Song, seconds: float) -> Song:
    chords = [replace(c, start=c.start + seconds, end=c.end + seconds) for c in song.chords]
    return replace(song, chords=chords)
