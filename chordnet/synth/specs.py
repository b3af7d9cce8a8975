"""What a corpus is to hold: one job for each piece, composed or from a score."""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from chordnet.io.discovery import SCORE_SUFFIXES, find_files
from chordnet.symbolic.readers import analysis_beside
from chordnet.synth import STYLE_CYCLE
from chordnet.synth.styles import STYLES
from chordnet.theory import KEYS, Key

SUFFIXES = (".lab", ".key.lab", ".beats.txt", ".flac")

Entry = dict[str, Any]

_HASHED_BYTES = 64 * 2**20  # no score that can be read is larger


@dataclass(frozen=True)
class Options:
    """`clean` plays as written, in tune and dry. Without `own_labels`, all scores are analysed."""

    seed: int = 0
    soundfont: Path | None = None
    clean: bool = False
    own_labels: bool = True
    genre: str | None = None


@dataclass(frozen=True)
class PieceSpec:
    """A `score` to play or, if there is none, a piece to compose in a `style` and a `key`."""

    name: str
    options: Options
    score: Path | None = None
    style: str = ""
    key: Key = KEYS[0]

    def outputs(self, folder: Path) -> list[Path]:
        return [folder / f"{self.name}{suffix}" for suffix in SUFFIXES]

    @cached_property
    def fingerprint(self) -> str:
        """Of all that the output depends on. A piece whose entry has the same one is up to date."""
        options, font = self.options, self.options.soundfont
        settings: list[object] = [
            options.seed,
            options.clean,
            font and (font.name, font.stat().st_size),
        ]
        settings += (
            [options.own_labels, options.genre] if self.score else [self.style, self.key.index]
        )
        digest = hashlib.sha256(ascii(settings).encode())
        for path in (self.score, analysis_beside(self.score)) if self.score else ():
            if path and path.is_file() and os.access(path, os.R_OK):
                with path.open("rb") as file:
                    digest.update(file.read(_HASHED_BYTES))
        return digest.hexdigest()[:16]


def composing_jobs(
    count: int, options: Options, styles: Sequence[str] = STYLE_CYCLE
) -> list[PieceSpec]:
    """Jobs that take the styles in turn. Every 36 tonal pieces visit all keys, a third minor."""
    jobs, tonal = [], 0
    for index in range(count):
        style = styles[index % len(styles)]
        minor = (tonal + tonal // 12) % 3 == 1
        minor ^= style in ("blues", "riff")  # as on records, two in three of these are minor
        key = Key((7 * tonal + tonal // 36 + options.seed) % 12, "minor" if minor else "major")
        jobs.append(PieceSpec(f"{style}-{options.seed}-{index:05d}", options, None, style, key))
        tonal += style in STYLES
    return jobs


def score_jobs(
    inputs: Sequence[Path],
    options: Options,
    on_failure: Callable[[str], None],
    others: Sequence[PieceSpec] = (),
) -> list[PieceSpec]:
    """A job for each score, named so that folders are mirrored and no two share an output."""
    jobs, seen = [], set()
    taken = {(job.name + end).casefold() for job in others for end in SUFFIXES}
    for path, relative in _scores(inputs, on_failure):
        if (real := os.path.realpath(path)) in seen:
            continue
        seen.add(real)
        # A hidden name would be passed over when the corpus is read.
        stem = relative.with_name(relative.stem.lstrip(".") or "score").as_posix()
        name, clashes = stem, 0
        while not taken.isdisjoint(files := {(name + end).casefold() for end in SUFFIXES}):
            clashes += 1
            name = f"{stem}-{relative.suffix[1:]}" + f"-{clashes}" * (clashes > 1)
        taken |= files
        jobs.append(PieceSpec(name, options, path))
    return jobs


def _scores(
    inputs: Sequence[Path], on_failure: Callable[[str], None]
) -> Iterator[tuple[Path, Path]]:
    """Each score, and its path within the output folder."""
    for source in inputs:
        if not source.is_dir():
            yield source, Path(source.name)
            continue
        found = list(find_files(source, _is_score))
        if not found:
            on_failure(f"{source}: holds no score ({', '.join(sorted(SCORE_SUFFIXES))})")
        top = Path(source.resolve().name.lstrip(".") if len(inputs) > 1 else "")
        yield from ((path, top / path.relative_to(source)) for path in found)


def _is_score(path: Path) -> bool:
    """Other kinds of XML are passed over; XML that cannot be read is kept, to be reported."""
    if path.suffix.lower() != ".xml" or not path.is_file():
        return path.suffix.lower() in SCORE_SUFFIXES
    try:
        with path.open("rb") as file:
            _, root = next(ElementTree.iterparse(file, ["start"]))
    except (ElementTree.ParseError, OSError, ValueError, LookupError):
        return True
    return bool(root.tag.startswith("score-"))
