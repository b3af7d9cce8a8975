"""One HTML file to play along with. It holds its audio, and loads nothing from anywhere."""

import base64
import hashlib
import html
import json
from pathlib import Path
from string import Template

from chordnet import __version__
from chordnet.analysis.sections import Phrasing
from chordnet.io.text import read_text
from chordnet.io.transcription import Transcription
from chordnet.report.page.content import other_layouts, page_content
from chordnet.report.page.sound import encode_chords, encode_recording
from chordnet.report.sheet import lay_out_in

_ASSETS = Path(__file__).parent / "assets"
_SCRIPTS = ("diagrams.js", "view.js", "sheet.js", "player.js", "controls.js")


def format_page(song: Transcription, title: str, recording: Path | None = None) -> str:
    """Without a `recording`, the page plays the chords as plain tones."""
    phrasing = Phrasing(song)
    bars = phrasing.bars()
    sheet = lay_out_in(phrasing, bars)
    sound = encode_recording(recording, song.duration) if recording else encode_chords(song, sheet)
    content = page_content(song, sheet) | {"synthesized": recording is None}
    content["layouts"] = other_layouts(phrasing, bars, sheet)
    script = '"use strict";\n' + "\n".join(read_text(_ASSETS / name) for name in _SCRIPTS)
    return Template(read_text(_ASSETS / "page.html")).substitute(
        title=html.escape(title),
        version=__version__,
        style="\n".join(read_text(_ASSETS / name) for name in ("page.css", "media.css")),
        content=json.dumps(content, ensure_ascii=False, separators=(",", ":")).replace(
            "<", "\\u003c"
        ),
        sound=base64.b64encode(sound).decode(),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
