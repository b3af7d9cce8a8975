"""Transcribing any number of files into a folder, so that nothing is lost or done twice."""

from chordnet.inference.archive.listing import Inputs
from chordnet.inference.archive.outputs import Shard
from chordnet.inference.archive.progress import Tally
from chordnet.inference.archive.run import Resources, transcribe_archive

__all__ = ["Inputs", "Resources", "Shard", "Tally", "transcribe_archive"]
