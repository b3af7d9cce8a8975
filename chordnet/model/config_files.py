"""Configs as YAML files, found by name or by path."""

from pathlib import Path
from typing import Any

import yaml

from chordnet.errors import InputError, UsageError
from chordnet.io.text import check_file, read_text
from chordnet.model.config import Config, overlay
from chordnet.settings import choose

_PACKAGE = Path(__file__).parent.parent
# A wheel holds them inside the package, and a checkout beside it.
_FOLDER = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
_MAX_BYTES, _MAX_DEPTH = 2**20, 16


def config_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def load_config(name_or_path: str | Path) -> Config:
    """Read a shipped config or a YAML file. `extends: NAME|FILE` starts from another config."""
    values = _read(str(name_or_path), Path(), 0)
    try:
        return Config.from_dict(values)
    except UsageError as error:
        raise UsageError(f"{name_or_path}: {error}") from None


def dump_config(config: Config) -> str:
    return yaml.safe_dump(config.to_dict(), sort_keys=False, default_flow_style=None)


def parse_yaml(text: str, where: str) -> Any:
    """Plain YAML values. Tags that would build objects are refused, and so are repeated fields."""
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise UsageError(f"{where}{line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise UsageError(f"{where}: not valid YAML: {str(error).splitlines()[0]}") from None


def _read(name: str, folder: Path, depth: int) -> dict[str, Any]:
    path = folder / name
    if name in config_names() or not (path.suffix or path.is_file()):
        path = _FOLDER / f"{choose(name, config_names(), 'config')}.yaml"
    try:
        check_file(path, _MAX_BYTES)
        values = parse_yaml(read_text(path), str(path))
    except InputError as error:
        raise UsageError(str(error)) from None
    if not isinstance(values, dict):
        raise UsageError(f"{path}: expected a mapping of fields such as 'emission: linear'")
    if "extends" not in values:
        return values
    if depth == _MAX_DEPTH:
        raise UsageError(f"{path}: extends: the configs extend each other in a circle")
    return overlay(_read(str(values.pop("extends")), path.parent, depth + 1), values)


class _Loader(yaml.SafeLoader):
    aliases = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        # A few nested aliases can stand for gigabytes.
        self.aliases += self.check_event(yaml.AliasEvent)
        if self.aliases > 24:
            raise yaml.YAMLError("more than 24 aliases")
        return super().compose_node(parent, index)

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        names = [key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        if len(set(names)) < len(names):
            name = next(name for name in names if names.count(name) > 1)
            raise yaml.MarkedYAMLError(None, None, f"{name!r} is given twice", node.start_mark)
        return super().construct_mapping(node, deep)
