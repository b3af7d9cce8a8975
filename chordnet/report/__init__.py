"""Results for people and for programs. `FORMATS` names every output of `chordnet infer`."""

from chordnet.report.formats import FORMATS, Format, Subject

__all__ = ["FORMATS", "Format", "Subject"]
