"""Which files in a folder hold chords, which song each belongs to, and where its keys are."""

import re
from collections.abc import Iterator
from pathlib import Path

from chordnet.errors import InputError
from chordnet.io.discovery import is_audio, is_chroma
from chordnet.io.tables import seconds
from chordnet.io.text import wide_encoding
from chordnet.theory import parse_chord

#: In order of preference.
LABEL_SUFFIXES = (".lab", ".jams", ".json", ".csv", ".tsv", ".txt")
# Isophonics, and sets modelled on it, keep each kind of label in a tree of its own.
_CHORD_TREES = ("chordlab", "chordlabs", "chords", "chord")
_KEY_TREES = ("keylab", "keylabs", "keys", "key")
_OTHER_TREES = (*_KEY_TREES, "seglab", "seglabs", "segments", "sections", "beat", "beats")
# Sonic Annotator appends the plugin's name.
_MARKED = re.compile(r"(?<=.)(\.chords?|_vamp_.*chord)$")
_NOT_CHORDS = re.compile(r".*\.(keys?|beats)|splits|tuning|salami_chords", re.IGNORECASE)


def is_json(path: Path) -> bool:
    return path.suffix.lower() in (".jams", ".json")


def may_hold_chords(path: Path) -> bool:
    """Whether its name and place allow that."""
    if path.suffix.lower() not in LABEL_SUFFIXES or is_chroma(path):
        return False
    if _NOT_CHORDS.fullmatch(path.stem) and (path.suffix.lower() != ".lab" or "." in path.stem):
        return False
    twins = _twins(path, _OTHER_TREES, _CHORD_TREES)
    return not any(
        twin.with_suffix(s).is_file() for twin in twins for s in LABEL_SUFFIXES
    ) and not ({"keylab", "seglab"} & set(path.parts))


def holds_chords(path: Path) -> bool:
    """Whether a table begins with times and chords, rather than lyrics, beats or a read-me."""
    if path.suffix.lower() in LABEL_SUFFIXES[:3]:
        return True
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            head = file.read(8192)
    except OSError:
        return True  # so that reading it reports the cause
    lines = head.decode(wide_encoding(head[:4]) or "utf-8-sig", "replace").splitlines()
    rows = [re.split(r'[\s,;|"]+', line)[:16] for line in lines if re.search(r"\d", line)]
    timed = [row for row in rows if any(seconds(cell.rstrip(":")) is not None for cell in row)]
    return 2 * sum(any(map(_is_chord, row)) for row in timed) > len(rows)


def song_of(labels: Path) -> Path:
    """The path without what marks it as labels: `chordlab/a/b.wav.lab` is `a/b`."""
    name = Path(*(part for part in labels.parent.parts if part.lower() != "chordlab"), labels.stem)
    name = name.with_name(_MARKED.sub("", name.name))
    return name.with_suffix("") if is_audio(name) or is_chroma(name) else name


def key_file_of(labels: Path) -> Path | None:
    """The same JSON or JAMS file, `NAME.key.lab` beside it, or its twin under `keylab/`."""
    if is_json(labels):
        return labels
    tables = (".lab", *LABEL_SUFFIXES[3:])
    stems = dict.fromkeys([labels.stem, _MARKED.sub("", labels.stem)])
    places = [labels.with_name(f"{stem}.key{end}") for stem in stems for end in (*tables, "")]
    twins = _twins(labels.absolute(), _CHORD_TREES, _KEY_TREES)
    places += [twin.with_suffix(suffix) for twin in twins for suffix in tables]
    return next((path for path in places if path.is_file() and path.stat().st_size), None)


def _twins(path: Path, trees: tuple[str, ...], others: tuple[str, ...]) -> Iterator[Path]:
    """The same place in each of the `others`, if `path` lies in one of the `trees`."""
    for folder in path.parents:
        if folder.name.lower() in trees:
            for other in others:
                name = other.capitalize() if folder.name.istitle() else other
                yield folder.with_name(name) / path.relative_to(folder)


def _is_chord(cell: str) -> bool:
    try:
        parse_chord(cell.partition("(")[0].rstrip(":"))
    except InputError:
        return False
    return True
