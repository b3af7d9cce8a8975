"""MusicXML's `<harmony>`: a root, a kind, degrees added, altered or subtracted, and a bass."""

from xml.etree.ElementTree import Element

from chordnet.theory import NO_CHORD, UNLABELLED, VOCABULARIES, Chord, Key
from chordnet.theory.chords import QUALITIES
from chordnet.theory.keys import SCALES
from chordnet.theory.pitch import DEGREE_NAMES, degree_semitones, parse_note
from chordnet.theory.symbols import read_symbol

# Each kind's degrees above the root. The last row is not in the standard, but is written.
_KINDS = {
    kind: degrees.split()
    for row in (
        "major=3 5,minor=b3 5,augmented=3 #5,diminished=b3 b5,power=5,pedal=",
        "suspended-second=2 5,suspended-fourth=4 5,major-sixth=3 5 6,minor-sixth=b3 5 6",
        "dominant=3 5 b7,major-seventh=3 5 7,minor-seventh=b3 5 b7,major-minor=b3 5 7",
        "diminished-seventh=b3 b5 bb7,augmented-seventh=3 #5 b7,half-diminished=b3 b5 b7",
        "dominant-ninth=3 5 b7 9,major-ninth=3 5 7 9,minor-ninth=b3 5 b7 9",
        "dominant-11th=3 5 b7 9 11,major-11th=3 5 7 9 11,minor-11th=b3 5 b7 9 11",
        "dominant-13th=3 5 b7 9 11 13,major-13th=3 5 7 9 11 13,minor-13th=b3 5 b7 9 11 13",
        "neapolitan=3 5,italian=3 #6,french=3 #4 #6,german=3 5 #6,tristan=#4 #6 #9",
        "dominant-seventh=3 5 b7,half-diminished-seventh=b3 b5 b7,minor-major=b3 5 7,"
        "minor-major-seventh=b3 5 7,augmented-major-seventh=3 #5 7,augmented-ninth=3 #5 b7 9,"
        "suspended-fourth-seventh=4 5 b7,seventh-flat-five=3 b5 b7",
    )
    for kind, _, degrees in (entry.partition("=") for entry in row.split(","))
}
_OWN_NAMES = {("aug", 8): "#5", ("dim7", 9): "bb7"}


def key_of(signature: Element | None) -> Key | None:
    """The key that a `<key>` or a `<numeral-key>` states."""
    children = [] if signature is None else list(signature)
    fields = {child.tag.removeprefix("numeral-"): child.text or "" for child in children}
    if not fields.get("fifths"):
        return None
    minor = "minor" in fields.get("mode", "")
    return Key((7 * int(fields["fifths"]) + 9 * minor) % 12, "minor" if minor else "major")


def read_harmony(harmony: Element, key: Key) -> Chord:
    """The chord as written, or `X`. A numeral counts from the tonic of `key`."""
    if (harmony.findtext("kind") or "").strip() == "none":
        return NO_CHORD
    try:
        root, degrees = _root(harmony, key), _degrees(harmony)
        if root is None or degrees is None:
            return UNLABELLED
        chord = _named(root, degrees)
        if (bass := _note(harmony, "bass")) is not None:
            return chord.over(bass)
        stack = ["1", *sorted(degrees, key=degree_semitones)]
        inversion = int(harmony.findtext("inversion") or 0)
        return chord.over(root + degree_semitones(stack[inversion % len(stack)]))
    except (ValueError, OverflowError):
        return UNLABELLED


def _root(harmony: Element, key: Key) -> int | None:
    if (numeral := harmony.find("numeral")) is None:
        return _note(harmony, "root")
    key = key_of(numeral.find("numeral-key")) or key
    step = SCALES[key.mode][(int(numeral.findtext("numeral-root", "")) - 1) % 7]
    return (key.tonic + step + _whole(numeral, "numeral-alter")) % 12


def _note(harmony: Element, name: str) -> int | None:
    if (step := harmony.find(f"{name}/{name}-step")) is None:
        return None
    letter = (step.text or "").strip() or step.get("text", "")
    return (parse_note(letter.upper()) + _whole(harmony, f"{name}/{name}-alter")) % 12


def _whole(element: Element, path: str) -> int:
    return round(float((element.findtext(path) or "").strip() or 0))


def _degrees(harmony: Element) -> list[str] | None:
    """The chord's degrees other than its root, or None if the symbol does not say."""
    changes = harmony.findall("degree")
    kind = harmony.find("kind")
    name, text = ("", "") if kind is None else ((kind.text or "").strip(), kind.get("text", ""))
    # Where the kind is empty or unknown, the printed text may tell. A bare root is a major triad.
    if (base := _KINDS.get(name.lower())) is None:
        base = _of_symbol(text) if text else None if name == "other" else _of_symbol(name)
    if base is None and not (name == "other" and changes):
        return None
    base = base or []
    degrees = list(base)
    for change in changes:
        number, alter = _whole(change, "degree-value"), _whole(change, "degree-alter")
        action = (change.findtext("degree-type") or "add").strip()
        if not 1 < number <= 13:
            continue
        held = [degree for degree in base if degree.lstrip("#b") == str(number)]
        # An added degree is measured from a dominant chord, and an altered one from the kind.
        start = -(number == 7) if action == "add" or not held else _alteration(held[0])
        # Some writers state the flat fifth of m7b5, or the flat seventh of 7sus4, a second time.
        if start == alter and (number == 5 or (number == 7 and "b5" not in base)):
            alter = 0
        if action == "subtract":
            degrees = [degree for degree in degrees if degree.lstrip("#b") != str(number)]
        else:
            degrees = [d for d in degrees if d not in held or (action == "add" and number == 3)]
            total = min(max(start + alter, -2), 2)
            degrees.append(f"{'#' * total}{'b' * -total}{number}")
    return degrees


def _of_symbol(text: str) -> list[str] | None:
    if (reading := read_symbol("".join(text.split()).replace("♭", "b").replace("♯", "#"))) is None:
        return None
    quality, extensions = reading
    named = [_name(quality, tone) for tone in QUALITIES[quality][1:]]
    return [d for d in (*named, *extensions) if d[0] != "*" and f"*{d}" not in extensions]


def _named(root: int, degrees: list[str]) -> Chord:
    """The nearest quality, with what it lacks or has to spare as extensions."""
    ordered = sorted(set(degrees), key=lambda degree: (degree_semitones(degree) % 12, degree))
    core = {degree_semitones(degree) for degree in ordered if degree_semitones(degree) < 12} | {0}

    def distance(quality: str) -> float:
        tones = set(QUALITIES[quality])
        return len(core - tones) + sum(0.5 if tone == 7 else 2 for tone in tones - core)

    quality = min((*VOCABULARIES["full"].qualities, "5", "1"), key=distance)
    lacking = [f"*{_name(quality, tone)}" for tone in QUALITIES[quality] if tone not in core]
    spare = [degree for degree in ordered if degree_semitones(degree) not in QUALITIES[quality]]
    return Chord(root, quality, (*lacking, *spare))


def _name(quality: str, tone: int) -> str:
    return _OWN_NAMES.get((quality, tone), DEGREE_NAMES[tone])


def _alteration(degree: str) -> int:
    return degree.count("#") - degree.count("b")
