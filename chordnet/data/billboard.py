"""The McGill Billboard set (Burgoyne, Wild and Fujinaga 2011), in its published layout."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from chordnet.data.songs import Corpus, Song, hold_out
from chordnet.data.splits_file import read_splits
from chordnet.errors import InputError
from chordnet.io.annotations import read_chords
from chordnet.io.beats import Pulse
from chordnet.io.text import read_text
from chordnet.theory import Key, Segment, parse_chord
from chordnet.theory.pitch import parse_note
from chordnet.theory.segments import merge_repeats

# The chroma of these entries is a semitone away from their labels.
_MISTUNED = {"0074", "0119", "0289", "0426", "0448", "0560", "0618", "0691", "0850", "1087"}
# The published labels of this entry run backwards in time.
_GARBLED = "0974"
# The entries from here on were withheld as MIREX's test set of 2012.
_FIRST_TEST_ID = 1000


@dataclass(frozen=True)
class Salami:
    """A `salami_chords.txt`: timed lines of text, and the tonic in force from each one."""

    title: str
    artist: str
    lines: list[Segment]
    tonics: list[int | None]


def is_billboard(folder: Path) -> bool:
    entries = folder.glob("[0-9][0-9][0-9][0-9]/bothchroma.csv")
    return any(entry.with_name("full.lab").is_file() for entry in entries)


def read_billboard(folder: Path) -> Corpus:
    """With `splits.csv`, the entries that it lists. Without, see `_divide`."""
    problems: list[str] = []
    entries = {}
    for path in sorted(folder.glob("[0-9][0-9][0-9][0-9]/bothchroma.csv")):
        try:
            entries[path.parent.name] = read_salami(path.with_name("salami_chords.txt"))
        except InputError as error:
            problems.append(str(error))
    listed = read_splits(folder)
    splits = (
        {name.zfill(4): split for name, split in listed.items()} if listed else _divide(entries)
    )
    songs = []
    for name, salami in entries.items():
        if name not in splits or name == _GARBLED:
            continue
        source, labels = folder / name / "bothchroma.csv", folder / name / "full.lab"
        try:
            chords = read_chords(labels)
        except InputError as error:
            problems.append(str(error))
            continue
        group = _plain(salami.artist) or name
        songs.append(Song(name, source, labels, chords, _keys(salami, chords), splits[name], group))
    return Corpus(folder, songs, problems)


def read_salami(path: Path) -> Salami:
    """An empty record if the file is missing, since it is a separate download."""
    headers: dict[str, str] = {}
    times, texts, tonics = [], [], []
    for number, line in enumerate(read_text(path).split("\n") if path.is_file() else [], start=1):
        try:
            if header := re.match(r"\s*#\s*(\w+)\s*:(.*)", line):
                headers[header[1].lower()] = header[2].strip()
            elif line.strip() and not line.lstrip().startswith("#"):
                time, *text = line.split(maxsplit=1)
                times.append(float(time))
                texts.append("".join(text).strip())
                tonic = headers.get("tonic", "?")
                tonics.append(None if tonic == "?" else parse_note(tonic))
        except ValueError as error:
            raise InputError(f"{path}, line {number}: expected a time and text: {error}") from None
    lines = [Segment(*fields) for fields in zip(times, times[1:], texts, strict=False)]
    return Salami(headers.get("title", ""), headers.get("artist", ""), lines, tonics[:-1])


def read_sections(song: Song) -> list[Segment]:
    """From the first lettered line to the final silence. A' counts as A."""
    path = song.source.with_name("salami_chords.txt")
    sections: list[Segment] = []
    end = 0.0
    for line in read_salami(path).lines if path.is_file() else ():
        if line.label.startswith("silence"):
            continue
        if letter := re.match(r"([A-Z])'*\s*(,|$)", line.label):
            sections.append(Segment(line.start, line.end, letter[1]))
        end = line.end
    ends = [*(section.start for section in sections[1:]), end]
    return [replace(s, end=e) for s, e in zip(sections, ends, strict=True) if e > s.start]


def read_bars(song: Song) -> Pulse:
    """The annotated bars. Only lines are timed, so the beats of each are spread evenly over it."""
    path = song.source.with_name("salami_chords.txt")
    metres = re.findall(r"#\s*metre:\s*(\d+)/", read_text(path)) or ["4"]
    beats: list[float] = []
    places: list[int] = []
    for line in read_salami(path).lines:
        *bars, after = line.label.split("|")[1:] or [""]
        counts = [int((re.findall(r"\((\d+)/\d+\)", bar) or metres)[0]) for bar in bars]
        counts = [count // 3 if count > 3 and count % 3 == 0 else count for count in counts]
        counts *= int((re.findall(r"^\s*x(\d+)", after) or [1])[0])
        if line.duration > 0:
            beats += [line.start + line.duration * i / sum(counts) for i in range(sum(counts))]
            places += [place for count in counts for place in range(1, count + 1)]
    return Pulse.of(beats, places)


def _keys(salami: Salami, chords: list[Segment]) -> list[Segment]:
    """Billboard gives tonics only. The mode is our own rule, `_mode_of`."""
    spans = merge_repeats(
        Segment(line.start, line.end, str(tonic))
        for line, tonic in zip(salami.lines, salami.tonics, strict=True)
        if tonic is not None and line.duration > 0
    )
    return [Segment(s.start, s.end, str(_mode_of(int(s.label), s, chords))) for s in spans]


def _mode_of(tonic: int, span: Segment, chords: list[Segment]) -> Key:
    """Minor if the minor third sounds for longer than the major; tonic chords count fivefold."""
    balance = 0.0
    for segment in chords:
        seconds = min(segment.end, span.end) - max(segment.start, span.start)
        if seconds > 0:
            chord = parse_chord(segment.label)
            tones = chord.transpose(-tonic).pitch_classes
            balance += seconds * ((4 in tones) - (3 in tones)) * (5 if chord.root == tonic else 1)
    return Key(tonic, "minor" if balance < 0 else "major")


def _divide(entries: dict[str, Salami]) -> dict[str, str]:
    """MIREX's test set; of the rest, one entry for each other song, with artists held out."""
    songs = {name: (_plain(e.title) or name, _plain(e.artist)) for name, e in entries.items()}
    usable = [name for name in entries if name not in _MISTUNED]
    splits = {name: "test" for name in usable if int(name) >= _FIRST_TEST_ID}
    tested = {songs[name] for name in splits}
    rest = {songs[name]: name for name in reversed(usable) if songs[name] not in tested}
    artists = {name: artist or name for (_, artist), name in rest.items()}
    held = hold_out(set(artists.values()))
    return splits | {name: "valid" if who in held else "train" for name, who in artists.items()}


def _plain(text: str) -> str:
    return re.sub(r"^the\b|\W", "", text.casefold())
