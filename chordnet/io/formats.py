"""A transcription as text: lab, JSON, JAMS or CSV."""

import csv
import io
import json
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from chordnet import __version__
from chordnet.io.beats import Pulse
from chordnet.io.transcription import Transcription
from chordnet.theory import Segment


def format_segments(segments: Iterable[Segment]) -> str:
    """The text of a `.lab` file: start, end and label, separated by tabs."""
    return "".join(f"{item.start:.6f}\t{item.end:.6f}\t{item.label}\n" for item in segments)


def format_lab(transcription: Transcription) -> str:
    return format_segments(transcription.chords)


def format_json(transcription: Transcription) -> str:
    return json.dumps(transcription.to_dict(), indent=2, allow_nan=False) + "\n"


def format_csv(transcription: Transcription) -> str:
    rows = [
        (f"{item.start:.6f}", f"{item.end:.6f}", item.label, item.confidence)
        for item in transcription.chords
    ]
    return format_table([("start", "end", "label", "confidence"), *rows])


def format_table(rows: Iterable[Iterable[object]]) -> str:
    """CSV in which no text cell can be taken for a formula by a spreadsheet."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_as_text, row) for row in rows)
    return buffer.getvalue()


def _as_text(cell: object) -> object:
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if risky else cell


def format_jams(transcription: Transcription) -> str:
    keys = [replace(key, label=key.label.replace(" ", ":")) for key in transcription.keys]
    annotations = [
        _annotation(namespace, map(_observation, segments), transcription.duration)
        for namespace, segments in (("chord", transcription.chords), ("key_mode", keys))
        if segments
    ]
    if transcription.beats is not None:
        pulse = Pulse(transcription.beats, transcription.downbeats or [], transcription.metre)
        beats = (
            {"time": time, "duration": 0.0, "value": place, "confidence": None}
            for time, place in zip(pulse.beats, pulse.places, strict=True)
        )
        annotations.append(_annotation("beat", beats, transcription.duration))
    document = {
        "file_metadata": {"duration": transcription.duration, "jams_version": "0.3.4"},
        "annotations": annotations,
        "sandbox": {"tuning_hz": transcription.tuning_hz, "key": transcription.key}
        | ({"metre": transcription.metre} if transcription.metre else {}),
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"


def _observation(segment: Segment) -> dict[str, Any]:
    return {
        "time": segment.start,
        "duration": round(segment.duration, 6),
        "value": segment.label,
        "confidence": segment.confidence,
    }


def _annotation(namespace: str, data: Iterable[dict[str, Any]], duration: float) -> dict[str, Any]:
    return {
        "namespace": namespace,
        "time": 0.0,
        "duration": duration,
        "data": list(data),
        "annotation_metadata": {
            "annotation_tools": f"chordnet {__version__}",
            "data_source": "model-labelled",
        },
        "sandbox": {},
    }


TEXT_FORMATS: dict[str, Callable[[Transcription], str]] = {
    "lab": format_lab,
    "json": format_json,
    "jams": format_jams,
    "csv": format_csv,
}
