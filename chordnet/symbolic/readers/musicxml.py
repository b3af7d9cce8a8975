"""MusicXML as it sounds.

music21 transposes neither chord symbols nor a part that changes instrument, plays cue notes and
misreads added degrees. So the tree is rewritten before it gets there.
"""

from xml.etree.ElementTree import Element, SubElement

from chordnet.symbolic.readers.harmony import key_of, read_harmony
from chordnet.theory import Key
from chordnet.theory.pitch import note_name, parse_note

#: A chord symbol passes through music21 as a "no chord" whose text is this and a Harte label.
CARRIED = "harte="


def make_sounding(score: Element) -> None:
    """Put notes and chord symbols at concert pitch, and silence cue notes."""
    for part in score.iter("part"):
        # Each change of transposition: its position in the bar, its staff or None, its semitones.
        shifts: list[tuple[float, str | None, int]] = []
        key = Key(0, "major")
        for measure in part.iter("measure"):
            latest = {staff: (0.0, staff, semitones) for _, staff, semitones in shifts}
            shifts, position, onset = list(latest.values()), 0.0, 0.0
            for item in measure:
                length = float(item.findtext("duration") or 0)
                if item.tag == "attributes":
                    key = key_of(item.find("key")) or key
                    for change in item.findall("transpose"):
                        staff = change.get("number")
                        shifts = [old for old in shifts if staff or not old[1]]
                        shifts.append((position, staff, _semitones(change)))
                        item.remove(change)
                elif item.tag in ("backup", "forward"):
                    position += length if item.tag == "forward" else -length
                elif item.tag == "note":
                    if item.find("chord") is None:
                        onset, position = position, position + length
                    _sound_note(item, _shift(shifts, item, onset))
                elif item.tag == "harmony":
                    _carry(
                        item,
                        read_harmony(item, key).transpose(_shift(shifts, item, position)).label(),
                    )


def _semitones(transpose: Element) -> int:
    octaves = float(transpose.findtext("octave-change") or 0)
    return round(float(transpose.findtext("chromatic") or 0) + 12 * octaves)


def _shift(shifts: list[tuple[float, str | None, int]], item: Element, position: float) -> int:
    staff = (item.findtext("staff") or "1").strip()
    valid = (by for at, where, by in reversed(shifts) if at <= position and where in (None, staff))
    return next(valid, 0)


def _sound_note(note: Element, shift: int) -> None:
    if note.find("cue") is not None:
        # Like a slash, a cue note takes its time and makes no sound.
        note[:] = [child for child in note if child.tag != "notehead"]
        SubElement(note, "notehead").text = "slash"
    elif shift and (pitch := note.find("pitch")) is not None:
        number = parse_note(pitch.findtext("step", "").strip()) + shift
        number += 12 * int(pitch.findtext("octave", "4")) + round(
            float(pitch.findtext("alter") or 0)
        )
        octave, pitch_class = divmod(number, 12)
        name = note_name(pitch_class, -1)
        pitch.clear()
        for tag, value in (("step", name[0]), ("alter", len(name) - 1), ("octave", max(octave, 0))):
            SubElement(pitch, tag).text = str(value)


def _carry(harmony: Element, label: str) -> None:
    harmony[:] = [child for child in harmony if child.tag in ("offset", "staff")]
    SubElement(harmony, "kind", text=CARRIED + label).text = "none"
