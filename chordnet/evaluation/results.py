"""Scoring a model on a corpus, or one folder of labels against another."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from chordnet.data.songs import Song, check_length
from chordnet.errors import InputError
from chordnet.evaluation.confidence import expected_calibration_error
from chordnet.evaluation.metrics import Tally, chord_scores, key_scores, pool, segmentation_scores
from chordnet.io.annotations import read_chords
from chordnet.io.discovery import find_files
from chordnet.io.label_files import LABEL_SUFFIXES, holds_chords, may_hold_chords, song_of
from chordnet.theory import Segment

if TYPE_CHECKING:
    from chordnet.inference import Transcriber


@dataclass
class Results:
    """Each song's figures, and a line for each song that could not be scored."""

    songs: dict[str, dict[str, Tally]] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    calibration_error: float | None = None

    def add(self, name: str, reference: Sequence[Segment], estimate: Sequence[Segment]) -> None:
        self.songs[name] = chord_scores(reference, estimate)
        self.songs[name] |= segmentation_scores(reference, estimate)

    @property
    def pooled(self) -> dict[str, float | None]:
        """Each figure from 0 to 1, over all scored time."""
        return _shares(pool(self.songs.values()))

    def to_dict(self) -> dict[str, Any]:
        return {
            "pooled": self.pooled,
            "calibration_error": self.calibration_error,
            "songs": {name: _shares(tallies) for name, tallies in self.songs.items()},
        }


def evaluate_model(transcriber: "Transcriber", songs: Sequence[Song]) -> Results:
    """Transcribe each song and score its chords, and its keys if it has any."""
    from chordnet.data.cache import cached_frames

    results, pairs = Results(), []
    for song in tqdm(songs, "Scoring", unit="song", leave=False, disable=None):
        try:
            frames = cached_frames(song.source, transcriber.model)
            check_length(song, frames.duration)
        except InputError as error:
            results.problems.append(str(error))
            continue
        heard = transcriber.label([frames])[0].transcription
        name = song.name if song.name not in results.songs else song.name + song.source.suffix
        results.add(name, song.chords, heard.chords)
        if song.keys:
            results.songs[name] |= key_scores(song.keys, heard.keys)
        pairs.append((song.chords, heard.chords))
    results.calibration_error = expected_calibration_error(pairs, transcriber.vocabulary)
    return results


def evaluate_labels(reference: Path, estimate: Path) -> Results:
    """Score two label files, or the files of the same relative name in two folders."""
    results = Results()
    if reference.is_dir() and estimate.is_dir():
        references, estimates = _label_files(reference), _label_files(estimate)
        if not references:
            raise InputError(f"{reference}: no label files; expected {', '.join(LABEL_SUFFIXES)}")
        estimates = _without_top_folder(estimates, references) | estimates
    else:
        references, estimates = {reference.stem: reference}, {reference.stem: estimate}
    for name, path in references.items():
        try:
            if name not in estimates:
                raise InputError(f"{path}: nothing of that name in {estimate}")
            # Of labels that give only onsets, the last holds until the other file ends.
            truth = read_chords(path, read_chords(estimates[name])[-1].end)
            results.add(name, truth, read_chords(estimates[name], truth[-1].end))
        except InputError as error:
            results.problems.append(str(error))
    return results


def _label_files(folder: Path) -> dict[str, Path]:
    """By name: `a.wav.lab` is `a`, and both `0003/full.lab` and `0003/bothchroma.lab` are 0003."""
    files: dict[str, Path] = {}
    paths = find_files(folder, may_hold_chords)
    for path in sorted(paths, key=lambda path: LABEL_SUFFIXES.index(path.suffix.lower())):
        if path.suffix.lower() in (".tsv", ".txt") and not holds_chords(path):
            continue
        name = song_of(path.relative_to(folder))
        if name.name in ("full", "bothchroma") and len(name.parts) > 1:
            name = name.parent
        files.setdefault(name.as_posix(), path)
    return dict(sorted(files.items()))


def _without_top_folder(estimates: dict[str, Path], references: dict[str, Path]) -> dict[str, Path]:
    """Estimates of `audio/a.wav` go with `chordlab/a.lab`, unless something else may be `a`."""
    shorter = [
        (name.partition("/")[2], path) for name, path in estimates.items() if name not in references
    ]
    counts = Counter(name for name, _ in shorter)
    return {name: path for name, path in shorter if counts[name] == 1}


def _shares(tallies: dict[str, Tally]) -> dict[str, float | None]:
    return {name: tally.share for name, tally in tallies.items()}
