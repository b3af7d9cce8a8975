"""The making of one piece of a corpus."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from chordnet.data.synth import STYLE_CYCLE
from chordnet.data.synth.compose import compose
from chordnet.data.synth.render import render, write_audio
from chordnet.data.synth.styles import STYLES
from chordnet.io.atomic import write_atomically
from chordnet.io.formats import format_segments
from chordnet.theory import KEYS, Key, Segment

SUFFIXES = (".lab", ".key.lab", ".beats.txt", ".flac")

Entry = dict[str, Any]

_CENTS_SPREAD, _MAX_CENTS = 12, 40  # nearer to 50, a chord's name is a matter of opinion


@dataclass(frozen=True)
class Job:
    """A piece to compose in the style `genre`, in `key`. A `clean` one is in tune and dry."""

    name: str
    genre: str
    seed: int
    soundfont: Path | None = None
    clean: bool = False
    key: Key = KEYS[0]

    def outputs(self, folder: Path) -> list[Path]:
        return [folder / f"{self.name}{suffix}" for suffix in SUFFIXES]

    def recipe(self) -> Entry:
        """What the output depends on. A piece whose manifest entry holds all this is up to date."""
        return {
            "name": self.name,
            "source": "composed",
            "genre": self.genre,
            "seed": self.seed,
            "soundfont": self.soundfont.name if self.soundfont else None,
            "clean": self.clean,
        }


def composing_jobs(
    count: int,
    seed: int,
    styles: Sequence[str] = STYLE_CYCLE,
    soundfont: Path | None = None,
    clean: bool = False,
) -> list[Job]:
    """Jobs that take the styles in turn. Every 36 tonal pieces visit all keys, a third minor."""
    jobs, tonal = [], 0
    for index in range(count):
        style = styles[index % len(styles)]
        minor = (tonal + tonal // 12) % 3 == 1
        key = Key((7 * tonal + tonal // 36 + seed) % 12, "minor" if minor else "major")
        jobs.append(Job(f"{style}-{seed}-{index:05d}", style, seed, soundfont, clean, key))
        tonal += style in STYLES
    return jobs


def make(job: Job, folder: Path) -> Entry:
    """Write the job's audio, chords, keys and beats, and return its line of the manifest."""
    # Seeded by name, so that a piece does not depend on the others or on the order of work.
    digest = hashlib.sha256(f"{job.seed}/{job.name}".encode(errors="replace")).digest()
    writing, playing, recording = np.random.default_rng(list(digest)).spawn(3)
    piece = compose(job.genre, writing, job.key)
    cents = 0 if job.clean else round(playing.normal(0, _CENTS_SPREAD))
    cents = min(max(cents, -_MAX_CENTS), _MAX_CENTS)
    audio = render(piece, playing, job.soundfont, cents)
    if not job.clean:
        from chordnet.data.synth.degrade import degrade  # torch takes seconds to import

        audio = degrade(audio, recording)
    chords, keys, beats, sound = job.outputs(folder)
    write_atomically(chords, format_segments(piece.chords))
    write_atomically(keys, format_segments(piece.keys or [Segment(0.0, piece.duration, "N")]))
    write_atomically(beats, "".join(f"{beat:.6f}\n" for beat in piece.beats))
    write_audio(sound, audio)
    facts = {"labelled_by": "composer", "duration": round(piece.duration, 3), "cents": cents}
    return job.recipe() | facts
