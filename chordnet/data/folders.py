"""Any folder of recordings, each with its labels in a file of the same name."""

import json
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from chordnet.data.songs import Corpus, Song, hold_out
from chordnet.data.splits_file import read_splits
from chordnet.errors import InputError
from chordnet.io.annotations import read_chords, read_keys_of
from chordnet.io.audio import MIN_SAMPLE_RATE, Audio
from chordnet.io.chroma import CHROMA_HOP_SECONDS, read_chroma
from chordnet.io.discovery import find_files, is_audio, is_chroma
from chordnet.io.label_files import LABEL_SUFFIXES, holds_chords, may_hold_chords, song_of
from chordnet.io.sheets import sheet_beside
from chordnet.io.text import read_text


def read_folder(folder: Path, sheets: bool = False) -> Corpus:
    """Pair each recording with its labels. Chroma files count only if there is no audio."""
    files = list(find_files(folder, lambda p: is_audio(p) or is_chroma(p) or may_hold_chords(p)))
    sources = [path for path in files if is_audio(path)] or list(filter(is_chroma, files))
    candidates = defaultdict(list)
    for path in files:
        if not is_audio(path) and not is_chroma(path):
            for name in {path.stem.casefold(), song_of(path).name.casefold()}:
                candidates[name].append(path)
    manifest = _read_manifest(folder / "manifest.jsonl")
    songs, problems = [], []
    for source in sources:
        name = source.relative_to(folder).with_suffix("").as_posix()
        try:
            labels = _labels_of(source, candidates)
            chords = read_chords(labels, partial(_duration, source))
            keys = read_keys_of(labels, chords[-1].end)
            entry = manifest.get(name, {})
            # Renderings of one score, and takes that share their labels, stay on one side.
            scored = entry.get("source") if Path(str(entry.get("source"))).suffix else None
            group = str(scored or labels.relative_to(folder))
            genre = str(entry["genre"]) if entry.get("genre") else None
            songs.append(Song(name, source, labels, chords, keys, "", group, genre))
        except InputError as error:
            if sheets and (sheet := sheet_beside(source)):
                songs.append(Song(name, source, sheet, [], [], "", name, untimed=True))
            else:
                problems.append(str(error))
    return Corpus(folder, _divide(songs, read_splits(folder)), problems, bool(manifest))


def _duration(source: Path) -> float:
    if is_chroma(source):
        return len(read_chroma(source)) * CHROMA_HOP_SECONDS
    return sum(map(len, Audio(source).blocks(MIN_SAMPLE_RATE))) / MIN_SAMPLE_RATE


def _labels_of(source: Path, candidates: dict[str, list[Path]]) -> Path:
    """The file of the same name beside `source`, or else the nearest one elsewhere.

    GuitarSet's `NAME_mic.wav` belongs to `NAME.jams`, so trailing `_words` may be dropped.
    """
    names = [source.name, source.stem]
    while "_" in names[-1]:
        names.append(names[-1].rpartition("_")[0])
    for name in names:
        ranked = sorted(
            (
                not holds_chords(path),
                -len(set(path.parent.parts) & set(source.parent.parts)),
                path.parent != source.parent,
                LABEL_SUFFIXES.index(path.suffix.lower()),
                path.stem.casefold() != name.casefold(),
                path,
            )
            for path in candidates.get(name.casefold(), [])
            if path.parent == source.parent or _stands_alone(path)
        )
        if len(ranked) > 1 and ranked[0][:-1] == ranked[1][:-1]:
            raise InputError(
                f"{source}: both {ranked[0][-1]} and {ranked[1][-1]} may be its labels"
            )
        if ranked:
            return ranked[0][-1]
    raise InputError(f"{source}: no labels; expected {source.stem}.lab or {source.stem}.jams")


def _stands_alone(labels: Path) -> bool:
    """Whether these labels may belong to audio elsewhere, having none of their name beside them."""
    beside = (path for path in labels.parent.iterdir() if path.stem == labels.stem)
    return (
        labels.suffix.lower() != ".json" and holds_chords(labels) and not any(map(is_audio, beside))
    )


def _read_manifest(path: Path) -> dict[str, dict[str, Any]]:
    """What `chordnet synth` recorded about each piece. Anything else of that name is ignored."""
    entries = {}
    for line in read_text(path).split("\n") if path.is_file() else []:
        try:
            entry = json.loads(line)
        except (ValueError, RecursionError):
            continue
        if isinstance(entry, dict) and {"name", "labelled_by"} <= entry.keys():
            entries[str(entry["name"])] = entry
    return entries


def _divide(songs: list[Song], splits: dict[str, str] | None) -> list[Song]:
    if splits is not None:
        return [replace(song, split=splits[song.name]) for song in songs if song.name in splits]
    held = hold_out({song.group for song in songs})
    return [replace(song, split="valid" if song.group in held else "train") for song in songs]
