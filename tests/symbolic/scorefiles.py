"""Small scores written for the tests."""

import mido

TICKS = 480
C, F, G, AM = (48, 60, 64, 67), (41, 60, 65, 69), (43, 59, 62, 67), (45, 60, 64, 69)
CADENCE = (C, AM, F, G, C)
CADENCE_LABELS = ["C:maj", "A:min", "F:maj", "G:maj", "C:maj"]


def note(beat, length, pitch, channel=0):
    return [
        (beat, mido.Message("note_on", note=pitch, velocity=80, channel=channel)),
        (beat + length, mido.Message("note_off", note=pitch, channel=channel)),
    ]


def blocks(chords, beats=4, channel=0):
    return [
        event
        for index, chord in enumerate(chords)
        for pitch in chord
        for event in note(index * beats, beats, pitch, channel)
    ]


def control(beat, number, value):
    return beat, mido.Message("control_change", control=number, value=value)


def tempo(beat, bpm):
    return beat, mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(bpm))


def name(text):
    return 0, mido.MetaMessage("track_name", name=text)


def write_midi(path, *tracks, division=TICKS):
    """Each track is a list of (beat, message). The tempo is 120 unless one says otherwise."""
    file = mido.MidiFile(ticks_per_beat=division)
    for events in tracks:
        track, now = file.add_track(), 0
        for beat, message in sorted(events, key=lambda e: (e[0], e[1].type == "note_on")):
            track.append(message.copy(time=round(beat * TICKS) - now))
            now = round(beat * TICKS)
    path.parent.mkdir(parents=True, exist_ok=True)
    file.save(path)
    return path


def xml_note(step, quarters=4, extra=""):
    pitch = f"<pitch><step>{step}</step><octave>4</octave></pitch>"
    return f"<note>{pitch}<duration>{quarters}</duration>{extra}</note>"


def xml_chord(step, kind, extra=""):
    root = f"<root><root-step>{step}</root-step></root>"
    return f"<harmony>{root}<kind>{kind}</kind>{extra}</harmony>"


def musicxml(*measures, attributes="", first=1):
    """One part in 4/4 at a quarter note a second."""
    opening = (
        "<attributes><divisions>1</divisions><time><beats>4</beats><beat-type>4</beat-type></time>"
        f"{attributes}</attributes>"
        '<direction><direction-type><words/></direction-type><sound tempo="60"/></direction>'
    )
    body = "".join(
        f'<measure number="{first + index}">{"" if index else opening}{content}</measure>'
        for index, content in enumerate(measures)
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<score-partwise version="3.1"><part-list>'
        '<score-part id="P1"><part-name>Tune</part-name></score-part></part-list>\n'
        f'<part id="P1">{body}</part></score-partwise>\n'
    )


LEAD_SHEET = musicxml(
    xml_chord("C", "major") + xml_note("E"),
    xml_chord("D", "minor-seventh") + xml_note("F"),
    xml_chord("G", "dominant", "<bass><bass-step>B</bass-step></bass>") + xml_note("D"),
    xml_chord("C", "major") + xml_note("C"),
)
KERN = (
    "**kern\t**kern\n*G:\t*G:\n*M3/4\t*M3/4\n*MM60\t*MM60\n"
    "4D\t4f#\n=1\t=1\n2.G\t2.b\n=2\t=2\n2.C\t2.e\n==\t==\n*-\t*-\n"
)
