"""Import paths and names of earlier releases, which lead to where those things are now."""

import functools
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from operator import attrgetter
from types import ModuleType
from typing import Any, TypeVar

T = TypeVar("T")

# Relative to `chordnet`. The longest prefix decides, so a package takes its modules with it.
_MOVED = {
    "analysis.keys": "theory.key_finding",
    "analysis.sections.grid": "analysis.sections.frames",
    "data.synth": "synth",
    "data.synth.harmony": "symbolic.analyser",
    "data.synth.jobs": "synth.specs",
    "data.synth.piece": "symbolic.piece",
    "data.synth.rhythm": "synth.patterns",
    "data.synth.scores": "symbolic.readers",
    "data.synth.scores.marks": "symbolic.readers.stated_labels",
    "data.synth.threads": "threads",
    "data.synth.voicing": "symbolic.voicing",
    "experiments.learning": "training.module",
    "experiments.marks": "experiments.scoring",
    "experiments.study": "experiments.runner",
    "inference.archive": "archive",
    "inference.export": "export",
    "inference.hearing": "inference.prediction",
    "inference.recipe": "archive.output_spec",
    "model.structures": "model.decoders",
    "structure.kernels.trial": "structure.kernels.self_check",
}
_RENAMED = {
    "analysis.sections.grid.Grid": "analysis.sections.frames.ChordFrames",
    "data.synth.analyse_score": "symbolic.analyse_score",
    "data.synth.jobs.Job": "synth.specs.PieceSpec",
    "experiments.learning.learn": "training.module.train_for_steps",
    "experiments.marks.Marks": "experiments.scoring.Figures",
    "experiments.marks.Track": "experiments.scoring.TimedExample",
    "experiments.marks.mark": "experiments.scoring.score_song",
    "inference.Hearing": "inference.Prediction",
    "inference.hearing.Hearing": "inference.Prediction",
    "inference.recipe.Recipe": "archive.output_spec.OutputSpec",
    "theory.segments.key_of_chords": "theory.key_finding.key_of_chords",
}


def old_names(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for the module of this name, which finds what it used to hold."""

    def find(name: str) -> Any:
        path = f"{module}.{name}".removeprefix("chordnet.")
        if path in _RENAMED:
            home, _, new = f"chordnet.{_RENAMED[path]}".rpartition(".")
            return getattr(import_module(home), new)
        if path in _MOVED:
            return import_module(f"chordnet.{path}")
        if moved := _new_path(module):
            return getattr(import_module(moved), name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


def old_arguments(**renamed: str) -> Callable[[T], T]:
    """Let a function, or a dataclass and its fields, go by earlier keywords too: `old="new"`."""

    def decorate(target: Any) -> Any:
        target.renamed_arguments = renamed
        if isinstance(target, type):
            for old, new in renamed.items():
                setattr(target, old, property(attrgetter(new)))
            target.__init__ = decorate(target.__init__)  # type: ignore[misc]
            return target

        @functools.wraps(target)
        def call(*values: Any, **named: Any) -> Any:
            return target(*values, **{renamed.get(key, key): v for key, v in named.items()})

        return call

    return decorate


def _new_path(module: str) -> str | None:
    prefixes = [old for old in _MOVED if f"{module}.".startswith(f"chordnet.{old}.")]
    if not prefixes:
        return None
    old = max(prefixes, key=len)
    return module.replace(old, _MOVED[old], 1)


class _OldModules:
    """Imports an old path as an empty module that forwards every name."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        moved = _new_path(name)
        if moved is None or find_spec(moved) is None:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = old_names(module.__name__)


def install() -> None:
    # First, since a folder of stale bytecode at an old path would pass for a namespace package.
    sys.meta_path.insert(0, _OldModules())
