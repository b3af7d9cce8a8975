"""Transcribing any number of files into a folder, so that nothing is lost or done twice."""

from chordnet.archive.listing import Inputs
from chordnet.archive.outputs import Shard
from chordnet.archive.progress import Tally
from chordnet.archive.run import Resources, transcribe_archive

__all__ = ["Inputs", "Resources", "Shard", "Tally", "transcribe_archive"]
