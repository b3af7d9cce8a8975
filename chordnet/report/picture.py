"""What the model heard, as a picture: its input, its posteriors, its chords and a reference."""

import io
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from chordnet.io.transcription import Transcription
from chordnet.report.names import chord_name, key_name, signs
from chordnet.report.sheet import is_doubtful
from chordnet.theory import Segment, parse_chord, parse_key
from chordnet.theory.segments import labels_at

if TYPE_CHECKING:
    from chordnet.inference import Prediction

_MAX_COLUMNS, _MAX_CHORD_ROWS = 3000, 16
_INCHES_A_SECOND, _MIN_INCHES, _MAX_INCHES = 0.16, 10, 40


def draw(
    heard: "Prediction | Transcription", reference: Sequence[Segment] | None = None, title: str = ""
) -> Figure:
    """A matplotlib figure. A bare `Transcription` has no evidence, so only its labels are drawn."""
    song = heard if isinstance(heard, Transcription) else heard.transcription
    strips = {"chords": song.chords, "reference": reference, "keys": song.keys}
    strips = {name: segments for name, segments in strips.items() if segments}
    heights = [0.55] * len(strips) if heard is song else [3, 2.6, *[0.55] * len(strips)]
    inches = min(max(song.duration * _INCHES_A_SECOND, _MIN_INCHES), _MAX_INCHES)
    figure = Figure((inches, sum(heights) + 1), layout="constrained")
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    if not isinstance(heard, Transcription):
        _draw_input(axes[0], heard)
        _draw_posteriors(axes[1], heard)
    for strip, (name, segments) in zip(axes[-len(strips) :], strips.items(), strict=True):
        _draw_strip(strip, name, segments or [], song, inches / song.duration)
    axes[-1].set(xlim=(0, song.duration), xlabel="seconds")
    figure.suptitle(title, x=0.005, ha="left", parse_math=False)
    return figure


def format_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format="png", dpi=100, metadata={"Software": None})
    return buffer.getvalue()


def _draw_input(axes: Axes, prediction: "Prediction") -> None:
    values = prediction.frames.values.numpy()
    _draw_frames(axes, prediction, values, "magma", float(np.quantile(values[::3], 0.995)) or 1.0)
    if values.shape[1] in (12, 24):
        key = parse_key(prediction.transcription.key or "C major")
        rows = range(values.shape[1])
        axes.set_yticks(rows, [signs(key.spell(row % 12)) for row in rows], fontsize=7)
        axes.axhline(11.5, color="white", linewidth=1)
    axes.set_ylabel({12: "chroma", 24: "bass and treble chroma"}.get(values.shape[1], "features"))


def _draw_posteriors(axes: Axes, prediction: "Prediction") -> None:
    """Only the chords that are likely at some point, by root."""
    posteriors, chords = prediction.posteriors.numpy(), prediction.vocabulary.chords
    mass = posteriors.sum(0)
    likely = [i for i in np.argsort(-mass)[:_MAX_CHORD_ROWS] if posteriors[:, i].max() > 0.05]
    rows = sorted(likely or [int(mass.argmax())], key=lambda i: (chords[i].root or 0, i))
    key = parse_key(prediction.transcription.key) if prediction.transcription.key else None
    _draw_frames(axes, prediction, posteriors[:, rows], "Blues", 1.0)
    axes.set_yticks(range(len(rows)), [str(chord_name(chords[i], key)) for i in rows], fontsize=8)
    axes.set_ylabel("posteriors")


def _draw_frames(
    axes: Axes, prediction: "Prediction", values: NDArray[Any], colours: str, top: float
) -> None:
    """Frames may differ in length, so they are read off at evenly spaced times."""
    edges = prediction.frames.boundaries.numpy()
    times = (np.arange(_MAX_COLUMNS) + 0.5) * edges[-1] / _MAX_COLUMNS
    image = values[np.searchsorted(edges[1:-1], times)].T
    extent = (0.0, max(float(edges[-1]), 1e-6), -0.5, len(image) - 0.5)
    axes.imshow(
        image, colours, aspect="auto", interpolation="nearest", origin="lower", extent=extent
    ).set_clim(min(float(image.min()), 0), top)


def _draw_strip(
    axes: Axes, name: str, segments: Sequence[Segment], song: Transcription, inches: float
) -> None:
    """Roots take their hue from the circle of fifths. `inches` is the width of one second."""
    segments = [segment for segment in segments if segment.start < song.duration]
    keys = labels_at(song.keys, (segment.start for segment in segments), "")
    colours: list[Any] = []
    for segment, key in zip(segments, keys, strict=True):
        root: int | None
        if name == "keys":
            root, text = parse_key(segment.label).tonic, key_name(parse_key(segment.label))
        else:
            chord = parse_chord(segment.label)
            root, text = chord.root, str(chord_name(chord, parse_key(key) if key else None))
            text += "?" * is_doubtful(segment)
        colours.append("0.93" if root is None else colormaps["hsv"](7 * root % 12 / 12, 0.35))
        end = min(segment.end, song.duration)
        room = (end - segment.start) * inches
        if room > 0.09:
            turn = 0 if room > 0.085 * len(text) else 90
            place = ((segment.start + end) / 2, 0.5)
            label = axes.text(*place, text, ha="center", va="center", rotation=turn, fontsize=8)
            label.set_in_layout(False)
    spans = [(segment.start, segment.duration) for segment in segments]
    axes.broken_barh(spans, (0, 1), facecolors=colours, edgecolor="white")
    axes.set(ylim=(0, 1), yticks=[])
    axes.set_ylabel(name, rotation=0, ha="right", va="center")
