"""Giving recordings their beats, tracked or from a file, and transcriptions their bars."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import torch

from chordnet.errors import InputError
from chordnet.features import Frames
from chordnet.features.beats import track_waveforms
from chordnet.features.extractor import Waveform
from chordnet.io.beats import find_beat_file, read_beats
from chordnet.io.transcription import Transcription
from chordnet.rhythm.tracker import count_bars

Recording = TypeVar("Recording", bound=Frames | Waveform)


def with_beat_file(recording: Recording, source: Any, place: Path) -> Recording:
    """With the beats in the file `place`, or in the one for `source` in that folder."""
    if place.is_dir():
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"{place}: a folder of beats serves only recordings given by path")
        place = find_beat_file(Path(source), place)
    given = read_beats(place)
    beats = [time for time in given.beats if time < recording.duration]
    if not beats:
        raise InputError(f"{place}: its first beat comes after the recording's end")
    inside = [time for time in given.downbeats if time < recording.duration]
    return replace(recording, beats=beats, given=replace(given, beats=beats, downbeats=inside))


def with_beats(batch: Sequence[Any], device: torch.device) -> list[Any]:
    """The batch, with beats tracked in each waveform that has none. All have one sample rate."""
    wanted = [each for each in batch if isinstance(each, Waveform) and each.beats is None]
    if not wanted:
        return list(batch)
    found = track_waveforms([each.samples for each in wanted], wanted[0].rate, device)
    tracked = {
        id(each): replace(each, beats=beats, accents=accents)
        for each, (beats, accents) in zip(wanted, found, strict=True)
    }
    return [tracked.get(id(each), each) for each in batch]


def with_bars(
    songs: list[Transcription], batch: Sequence[Frames | Waveform], device: torch.device
) -> list[Transcription]:
    """With downbeats, metre and tempo, wherever there are beats. Given bar lines are kept."""
    if all(each.beats is None for each in batch):
        return songs
    changes = [[chord.start for chord in song.chords if chord.label != "N"] for song in songs]
    beats, accents = [each.beats or [] for each in batch], [each.accents for each in batch]
    pulses = count_bars(beats, accents, changes, device)
    barred = []
    for song, each, found in zip(songs, batch, pulses, strict=True):
        pulse = each.given if each.given and each.given.metre else found
        barred.append(
            song if each.beats is None else replace(song, **vars(pulse), tempo=pulse.tempo)
        )
    return barred
