"""Chords as a MIDI file: block chords over a bass note, with their names and keys."""

import io
from itertools import groupby, pairwise
from typing import Any

import mido
import numpy as np

from chordnet.analysis.bars import find_bars
from chordnet.io.transcription import Transcription
from chordnet.theory import Chord, parse_chord, parse_key

_TICKS_A_BEAT = 960
_VELOCITY = 80
_UNHEARD = 0.02  # seconds by which the first beat may be moved to the start of the file
_LOWEST_BASS, _LOWEST_TONE = 36, 55


def voicing(chord: Chord) -> list[int]:
    """MIDI pitches, bass first. The tones share one octave, so that neighbours move little."""
    if chord.bass_pitch_class is None:
        return []
    pitches = {(chord.root or 0) + interval for interval in chord.intervals_with_ninth}
    tones = sorted({_LOWEST_TONE + (pitch - _LOWEST_TONE) % 12 for pitch in pitches})
    return [_LOWEST_BASS + chord.bass_pitch_class, *tones]


def format_midi(song: Transcription) -> bytes:
    """Events keep the recording's times. With beats, the file's beats and bars are the song's."""
    times, ticks, signatures = _grid(song)
    # Whole microseconds for each quarter note, as the file stores them.
    tempos = (1e6 * _TICKS_A_BEAT * np.diff(times) / np.diff(ticks)).round().clip(1, 2**24 - 1)
    events = [(0.0, mido.MetaMessage("track_name", name="Chords")), *signatures]
    events += [
        (time, mido.MetaMessage("set_tempo", tempo=int(tempo)))
        for time, tempo, before in zip(times, tempos, [0, *tempos], strict=False)
        if tempo != before
    ]
    for segment in song.keys:
        key = parse_key(segment.label)
        name = key.spell(key.tonic) + "m" * (key.mode == "minor")
        events.append((segment.start, mido.MetaMessage("key_signature", key=name)))
    for segment in song.chords:
        pitches = voicing(parse_chord(segment.label))
        events.append((segment.start, mido.MetaMessage("marker", text=segment.label)))
        events += [
            (segment.start, mido.Message("note_on", note=pitch, velocity=_VELOCITY))
            for pitch in pitches
        ]
        events += [(segment.end, mido.Message("note_off", note=pitch)) for pitch in pitches]
    events.append((song.duration, mido.MetaMessage("end_of_track")))
    track, now = mido.MidiTrack(), 0
    # The sort is stable, so a chord's notes end before the next one's begin.
    for seconds, message in sorted(events, key=lambda event: event[0]):
        tick = round(float(np.interp(seconds, times, ticks)))
        track.append(message.copy(time=tick - now))
        now = tick
    buffer = io.BytesIO()
    mido.MidiFile(ticks_per_beat=_TICKS_A_BEAT, tracks=[track]).save(file=buffer)
    return buffer.getvalue()


def _grid(song: Transcription) -> tuple[np.ndarray, np.ndarray, list[tuple[float, Any]]]:
    """Times, the tick of each, and the time signatures. Without bars, the tempo is constant."""
    if not song.downbeats:
        beats = np.array([0, 1 + song.duration * (song.tempo or 120) // 60])
        return beats * 60 / (song.tempo or 120), beats * _TICKS_A_BEAT, []
    metre, times, lines = find_bars(song)
    lengths = [(times[a], min(b - a, 255), 4) for a, b in pairwise(lines)]
    lengths[-1] = (lengths[-1][0], max(metre, lengths[-1][1]), 4)
    ticks = np.arange(len(times)) * _TICKS_A_BEAT
    if times[0] > _UNHEARD:
        # Less than a beat comes before the first one, and takes a bar of sixteenths.
        sixteenths = max(round(4 * times[0] / (times[1] - times[0])), 1)
        lengths.insert(0, (0.0, min(sixteenths, 4), 16))
        times, ticks = np.r_[0, times], np.r_[0, ticks + lengths[0][1] * _TICKS_A_BEAT // 4]
    signatures = [
        (next(bars)[0], mido.MetaMessage("time_signature", numerator=count, denominator=unit))
        for (count, unit), bars in groupby(lengths, lambda bar: bar[1:])
    ]
    return np.r_[0, times[1:]], ticks, signatures
