"""MusicXML, Humdrum and RomanText files as music21 streams.

The bytes are read here, within limits: music21's own loader would expand any archive and keeps
pickles of what it has read.
"""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from html import unescape
from io import StringIO
from pathlib import Path
from xml.etree import ElementTree

from music21 import converter, stream
from music21.musicxml.xmlToM21 import MusicXMLImporter

from chordnet.errors import InputError
from chordnet.io.text import check_file, read_text
from chordnet.symbolic.readers.musicxml import make_sounding

MAX_XML_BYTES = 32 * 2**20
MAX_PLAIN_BYTES = 2 * 2**20

# Engraving that makes no sound, and costs music21 much of its time.
_SILENT = {"lyric", "beam", "stem", "print", "notations", "accidental", "wedge", "credit", "frame"}


@contextmanager
def reading(path: Path, form: str) -> Iterator[None]:
    """Turn whatever music21 raises into one line, and keep its chatter off the terminal."""
    try:
        with warnings.catch_warnings(), redirect_stderr(StringIO()):
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:160] or type(error).__name__
        raise InputError(f"{path}: cannot be read as {form}: {cause}") from None


def parse_humdrum(path: Path) -> stream.Score:
    check_file(path, MAX_PLAIN_BYTES)
    lines = [line.rstrip() for line in read_text(path).split("\n") if line.strip()]
    if not any(line.startswith("**") and "**kern" in line for line in lines):
        raise InputError(f"{path}: {'has no **kern spine' if lines else 'the file is empty'}")
    if not [line for line in lines if not line.startswith("!")][-1].startswith("*-"):
        raise InputError(f"{path}: the Humdrum file is cut short: no *- ends its spines")
    parsed = converter.parseData("\n".join(lines), format="humdrum")
    if not isinstance(parsed, stream.Score):
        raise InputError(f"{path}: holds several pieces; give each its own file")
    return parsed


def parse_romantext(path: Path) -> stream.Stream:
    check_file(path, MAX_PLAIN_BYTES)
    return converter.parseData(read_text(path), format="romantext")


def parse_musicxml(path: Path) -> stream.Score:
    check_file(path, MAX_XML_BYTES)
    data = _unzip(path) if zipfile.is_zipfile(path) else path.read_bytes()
    if not data.strip():
        raise InputError(f"{path}: the file is empty")
    if data.startswith(b"PK"):
        raise InputError(f"{path}: the archive is damaged or cut short")
    root = _parse_xml(path, data)
    if root.tag != "score-partwise":
        raise InputError(f"{path}: expected MusicXML's <score-partwise>, found <{root.tag[:40]}>")
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if child.tag not in _SILENT]
    make_sounding(root)
    importer = MusicXMLImporter()
    importer.xmlRootToScore(root, importer.stream)
    return importer.stream


def _parse_xml(path: Path, data: bytes) -> ElementTree.Element:
    if b"<!ENTITY" in data.replace(b"\0", b""):
        raise InputError(f"{path}: declares XML entities, which could expand without limit")
    return ElementTree.fromstring(data.lstrip(b" \t\r\n"))


def _unzip(path: Path) -> bytes:
    with zipfile.ZipFile(path) as archive:

        def member(name: str) -> bytes:
            if archive.getinfo(name).compress_type not in (
                zipfile.ZIP_STORED,
                zipfile.ZIP_DEFLATED,
            ):
                raise InputError(f"{path}: compressed MusicXML must use the deflate method")
            with archive.open(name) as file:
                data = file.read(MAX_XML_BYTES + 1)  # the size in the header may lie
            if len(data) > MAX_XML_BYTES:
                raise InputError(f"{path}: expands past the limit of {MAX_XML_BYTES >> 20} MiB")
            return data

        present = archive.namelist()
        names = [n for n in present if n.endswith("xml") and not n.startswith(("META-INF", "__"))]
        if "META-INF/container.xml" in present:
            # Not parsed as XML: published files have bare ampersands and quotes in it.
            container = member("META-INF/container.xml").decode(errors="replace")
            listed = [unescape(name) for name in re.findall(r'full-path="([^"]*)"', container)]
            names = [name for name in listed if name in present] + names
        if not names:
            raise InputError(f"{path}: the archive holds no MusicXML")
        return member(names[0])
