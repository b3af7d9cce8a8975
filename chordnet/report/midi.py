"""Chords as a MIDI file: block chords over a bass note, with their names and keys."""

import io

import mido

from chordnet.io.transcription import Transcription
from chordnet.theory import Chord, parse_chord, parse_key

_TICKS_A_BEAT = 960
_VELOCITY = 80
_LOWEST_BASS, _LOWEST_TONE = 36, 55


def voicing(chord: Chord) -> list[int]:
    """MIDI pitches, bass first. The tones share one octave, so that neighbours move little."""
    if chord.bass_pitch_class is None:
        return []
    pitches = {(chord.root or 0) + interval for interval in chord.intervals_with_ninth}
    tones = sorted({_LOWEST_TONE + (pitch - _LOWEST_TONE) % 12 for pitch in pitches})
    return [_LOWEST_BASS + chord.bass_pitch_class, *tones]


def format_midi(song: Transcription) -> bytes:
    """Events keep the recording's times, at the song's tempo if it is known and else at 120."""
    tempo = mido.bpm2tempo(song.tempo or 120)
    events = [
        (0.0, mido.MetaMessage("set_tempo", tempo=tempo)),
        (0.0, mido.MetaMessage("track_name", name="Chords")),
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
        tick = round(seconds * 1e6 / tempo * _TICKS_A_BEAT)
        track.append(message.copy(time=tick - now))
        now = tick
    buffer = io.BytesIO()
    mido.MidiFile(ticks_per_beat=_TICKS_A_BEAT, tracks=[track]).save(file=buffer)
    return buffer.getvalue()
