"""Keys for caches: a digest of the code, libraries, settings and data that determine a result."""

import ast
import contextlib
import functools
import hashlib
import inspect
import json
import sys
from collections.abc import Collection, Hashable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Any, cast

_ROOT = Path(__file__).parent.parent
_DISTRIBUTIONS = {"sklearn": "scikit-learn", "yaml": "pyyaml"}
# No result depends on these, and they would bring the whole package in.
_NEUTRAL = ("chordnet.errors", "chordnet.fingerprints", "chordnet.released", "tqdm")


def fingerprint(*parts: Any, ignoring: Collection[str] = ()) -> str:
    """32 hexadecimal digits that change when any of `parts` does.

    Args:
        parts: plain values, arrays and tensors, or lists and dictionaries of them. A `Path` stands
            for its file's content. A module, class or function stands for the code of its module
            and of every chordnet module that this imports, comments and docstrings aside, and for
            the versions of the libraries that they import.
        ignoring: names of modules, packages or libraries that play no part, though imported.
    """
    skipped = (*_NEUTRAL, *ignoring)

    def plain(part: Any) -> Any:
        if isinstance(part, Path):
            with part.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        if inspect.ismodule(part) or inspect.isclass(part) or inspect.isroutine(part):
            return _code(cast(Hashable, part), skipped)
        array = part.detach().cpu().numpy() if hasattr(part, "detach") else part
        return [str(array.dtype), array.shape, hashlib.sha256(array.tobytes()).hexdigest()]

    return hashlib.sha256(json.dumps(parts, default=plain).encode()).hexdigest()[:32]


@functools.lru_cache(256)
def _code(thing: Any, skipped: tuple[str, ...]) -> dict[str, str]:
    """A digest for each module that `thing` rests on, and a version for each library."""
    found: dict[str, str] = {}
    waiting = []
    for each in getattr(thing, "__mro__", [thing]):
        module = each.__name__ if inspect.ismodule(each) else each.__module__
        waiting.append(module)
        if not _file(module) and not _version(module.partition(".")[0]):
            # A user's own part, perhaps in a notebook, where only functions have a source.
            for member in [each, *vars(each).values()]:
                with contextlib.suppress(OSError, TypeError, AttributeError):
                    found[member.__qualname__] = inspect.getsource(member)
    while waiting:
        name = waiting.pop()
        if name in found or any(f"{name}.".startswith(f"{prefix}.") for prefix in skipped):
            continue
        if _file(name):
            found[name], imports = _read(name)
            waiting.extend(_home(*pair) for pair in imports)
        elif version := _version(library := name.partition(".")[0]):
            found[library] = version
    return dict(sorted(found.items())) | {"": getattr(thing, "__qualname__", "")}


@functools.cache
def _file(module: str) -> Path | None:
    path = _ROOT.joinpath(*module.split("."))
    files = (path / "__init__.py", path.with_suffix(".py"))
    return next(filter(Path.is_file, files), None) if module.startswith("chordnet.") else None


@functools.cache
def _version(library: str) -> str | None:
    if library in sys.stdlib_module_names or library == "builtins":
        return "standard"
    with contextlib.suppress(metadata.PackageNotFoundError):
        return metadata.version(_DISTRIBUTIONS.get(library, library))
    return None


@functools.cache
def _read(module: str) -> tuple[str, list[tuple[str, str]]]:
    """The digest of a module's code, and each (module, name) that it imports."""
    tree = ast.parse(Path(str(_file(module))).read_bytes())
    imports = []
    for node in _statements(tree):
        if isinstance(node, ast.Import):
            imports += [(alias.name, "") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            imports += [(node.module or "", alias.name) for alias in node.names]
        elif isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
            node.value.value = ""
    return hashlib.sha256(ast.dump(tree).encode()).hexdigest(), imports


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    yield node
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _statements(child)


def _home(module: str, name: str) -> str:
    """The module that defines `name`, so that one import does not stand for a whole package."""
    if name and _file(f"{module}.{name}"):
        return f"{module}.{name}"
    if name and _file(module):
        for source, imported in _read(module)[1]:
            if imported == name and source != module:
                return _home(source, name)
    return module
