"""Tables 2 and 4 of Pauwels, Martens and Leman (2011), after a search for the balance weights."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from chordnet.data.songs import Song
from chordnet.experiments.runner import Condition, Experiment
from chordnet.experiments.scoring import SongScores, score_song
from chordnet.experiments.splits import divide
from chordnet.experiments.tables import Table, p_value
from chordnet.model import Config
from chordnet.theory import VOCABULARIES, parse_chord

_WEIGHTS = {
    "delta": (0.5, 1.0, 2.0, 4.0, 8.0),
    "mu": (0.5, 1.0, 2.0, 4.0),
    "kappa": (0.2, 0.5, 0.8),
    "alpha": (1.0, 2.0, 4.0, 8.0, 16.0, 32.0),
}
_FIGURES = {"chords": "chord", "local_key": "local key", "key": "global key"}
_POSITIONS = {"start": 0.0, "middle": 0.5, "end": 1.0}


def tables(experiment: Experiment) -> Iterator[Table]:
    train, development, test = divide(experiment.songs, [45, 15, 40], experiment.size.seed)
    development, scored = ([basic_triads(song) for song in part] for part in (development, test))
    counted = experiment.config("pauwels-key-chord")
    for weight in _WEIGHTS:
        counted = _search(experiment, counted, weight, train, development)
    theoretical = counted.updated({"structure": {"changes": "lerdahl"}})
    theoretical = _search(experiment, theoretical, "alpha", train, development)
    # The text also counts the changes of the very songs that it tests on.
    seen = experiment.examples(counted, test)
    own = Condition("own changes", refit=lambda model, _: model.structure.fit(seen))
    systems = {
        "counted on other songs": (counted, Condition()),
        "counted on the test songs": (counted, own),
        "theoretical": (theoretical, Condition()),
    }
    rows = [
        [name, *(f"{getattr(config.structure.settings, weight):g}" for weight in _WEIGHTS)]
        for name, config in (("counted", counted), ("theoretical", theoretical))
    ]
    yield Table("weights", "Weights chosen on development songs", ["changes", *_WEIGHTS], rows)

    rows, excerpt_rows = [], []
    for name, (config, condition) in systems.items():
        deaf = config.updated({"structure": {"alpha": 0}})
        without, scores = (experiment.test(c, train, scored, condition) for c in (deaf, config))
        gains = [scores.gain(without, figure) for figure in ("chords", "local_key")]
        chance = p_value(scores.wilcoxon(without, "local_key"))
        rows.append([name, "no", *_intervals(without), "", "", ""])
        rows.append([name, "yes", *_intervals(scores), *gains, chance])
        for seconds in (30, 60):
            excerpts = (_excerpts(condition, seconds, place) for place in _POSITIONS.values())
            runs = [experiment.test(config, train, scored, each) for each in excerpts]
            figures = (run.interval(f) for f in ("chords", "local_key") for run in runs)
            excerpt_rows.append([name, str(seconds), *figures])
    learnt = counted.updated({"training": {"loss": "crf", "max_epochs": 1, "learning_rate": 0.06}})
    scores = experiment.test(learnt, train, scored)
    rows.append(["counted, weights learnt", "yes", *_intervals(scores), "", "", ""])
    columns = ["changes", "key model", *_FIGURES.values(), "chord gain", "key gain", "p, local key"]
    yield Table("2", "Table 2: % correct, without and with the key's acoustic model", columns, rows)
    columns = [f"{figure}, {where}" for figure in ("chord", "key") for where in _POSITIONS]
    yield Table(
        "4", "Table 4: % correct in excerpts", ["changes", "seconds", *columns], excerpt_rows
    )


def basic_triads(song: Song) -> Song:
    """The song with every chord unlabelled but the plain triads and their inversions."""
    triads = {chord.intervals for chord in VOCABULARIES["triads"].chords if chord.root is not None}
    chords = [
        c if parse_chord(c.label).intervals in triads else replace(c, label="X")
        for c in song.chords
    ]
    return replace(song, chords=chords)


def _search(
    experiment: Experiment,
    config: Config,
    weight: str,
    train: Sequence[Song],
    development: Sequence[Song],
) -> Config:
    """The config with the value of one weight that gives the most right chords and keys."""

    def merit(candidate: Config) -> float:
        scores = experiment.test(candidate, train, development)
        return scores.share() + scores.share("local_key")

    return max((config.updated({"structure": {weight: v}}) for v in _WEIGHTS[weight]), key=merit)


def _excerpts(condition: Condition, seconds: float, position: float) -> Condition:
    name = f"{condition.name} {seconds} s at {position}".strip()
    return replace(
        condition,
        name=name,
        score=lambda model, song: score_song(model, song.excerpt(seconds, position), False),
    )


def _intervals(scores: SongScores) -> list[str]:
    return [scores.interval(figure) for figure in _FIGURES]
