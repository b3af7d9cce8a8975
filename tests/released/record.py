"""Record what a release offers and stores, for the tests that hold later releases to it.

    PYTHONPATH=RELEASE:tests python tests/released/record.py tests/released/COMMIT

RELEASE is a checkout of the released commit. Everything is made from the tones of `sounds`.
"""

import argparse
import contextlib
import inspect
import json
import pkgutil
import shutil
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from sounds import RATE, play, write_song

import chordnet
from chordnet import cli
from chordnet.model.config_files import config_names

SONGS = {
    "one": ["C:maj", "A:min", "F:maj", "G:maj"] * 2,
    "two": ["D:maj", "B:min", "G:maj", "A:maj"] * 2,
    "three": ["E:min", "A:min", "B:maj", "E:min", "N", "C:maj", "D:maj", "E:min"],
}
TINY = ["--set", "emission.channels=4", "--set", "emission.core=[1,0]", "--max-epochs", "20"]
TINY += ["--set", "training.learning_rate=0.05", "--vocabulary", "sevenths"]
MODELS = {
    "network": ["--config", "network", *TINY],
    "semi-markov": ["--structure", "semi-markov", "--context", "+1-0", "--max-epochs", "1"],
    "key-dependent": ["--config", "lee-key-dependent"],
    "on-beats": ["--config", "weller-hmm"],
    "templates": ["--config", "su-templates"],
}
# What the manual names, beyond each package's `__all__`.
DOCUMENTED = [
    "cli.main",
    "data.corpus.read_corpus",
    "data.examples.load_examples",
    "data.synth.builtin.render_demo",
    "io.annotations.read_chords",
    "io.annotations.read_keys",
    "report.chart.format_chart",
    "report.midi.format_midi",
    "report.page.format_page",
    "report.picture.draw",
    "settings.bounded",
    "structure.scriptable",
]


def write_songs(folder):
    for name, labels in SONGS.items():
        write_song(folder / f"{name}.wav", labels)


def hear(model):
    """The chord in the middle of each of the first song's."""
    chords = chordnet.Transcriber(model)(play(SONGS["one"], 1.5), RATE).chords
    return [next(c.label for c in chords if c.end > 1.5 * i + 0.75) for i in range(8)]


def parameters(value):
    """`name` for each argument, `*name` if it is given by keyword alone, and `=` if optional."""
    try:
        found = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return []
    named = [p for p in found if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    return [
        "*" * (p.kind == p.KEYWORD_ONLY) + p.name + "=" * (p.default is not p.empty) for p in named
    ]


def names():
    offered = [f"chordnet.{name}" for name in DOCUMENTED]
    packages = [m.name for m in pkgutil.walk_packages(chordnet.__path__, "chordnet.") if m.ispkg]
    for package in ["chordnet", *(name for name in packages if ".kernels" not in name)]:
        offered += [f"{package}.{name}" for name in getattr(import_module(package), "__all__", ())]
    found = {}
    for name in sorted(offered):
        value = pkgutil.resolve_name(name)
        found[name] = parameters(value)
        for member, method in vars(value).items() if inspect.isclass(value) else ():
            if member[0] != "_" and (inspect.isroutine(method) or isinstance(method, property)):
                found[f"{name}.{member}"] = parameters(getattr(value, member))
    return found


def flags(command):
    """Command lines that between them pass every flag with every value that it lists."""
    parser = argparse.ArgumentParser()
    import_module(f"chordnet.cli.{command}").add_arguments(parser)

    def values(action):
        return [[]] if action.nargs == 0 else [[str(v)] for v in action.choices or ["1"]]

    actions = [action for action in parser._actions if action.dest != "help"]
    needed = [a for a in actions if a.required or not a.option_strings]
    base = [word for a in needed for word in (*a.option_strings[:1], *values(a)[0])]
    return [
        " ".join([*base, flag, *value])
        for action in actions
        for flag in action.option_strings
        for value in values(action)
    ]


def run(*arguments):
    assert cli.main([str(argument) for argument in arguments]) == 0


def main(out):
    out.mkdir(exist_ok=True)
    write_songs(Path("songs"))
    run("train", "--data", "songs", "--out", "run", "--context", "+1-0", "--max-epochs", "1")
    shutil.copytree("run", out / "run", ignore=shutil.ignore_patterns("tensorboard"))
    for name, options in MODELS.items():
        run("train", "--data", "songs", "--out", name, *options)
        shutil.copy(Path(name, "model.safetensors"), out / f"{name}.safetensors")
    run("covers", "songs/one.wav", "songs", "--index", out / "covers.sqlite")
    run("infer", "songs", "-o", out / "archive")
    (out / "archive/.chordnet-manifest.lock").unlink()
    manifest = out / "archive/chordnet-manifest.jsonl"
    manifest.write_text(manifest.read_text().replace(str(Path.cwd()), "FOLDER"))
    surface = {
        "names": names(),
        "flags": {command: flags(command) for command in cli.COMMANDS},
        "configs": sorted(config_names()),
        "heard": {str(p.relative_to(out)): hear(p) for p in sorted(out.rglob("*.safetensors"))},
    }
    sections = (
        f'"{title}": ' + json.dumps(content).replace('], "', '],\n"')  # a line for each entry
        for title, content in surface.items()
    )
    (out / "surface.json").write_text("{\n" + ",\n".join(sections) + "\n}\n")


if __name__ == "__main__":
    target = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
        main(target)
