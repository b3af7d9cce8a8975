"""`splits.csv`: a corpus's own division into train, valid and test."""

import csv
from pathlib import Path

from chordnet.data.songs import SPLITS
from chordnet.errors import InputError
from chordnet.io.text import read_text

_ALIASES = {"val": "valid", "validation": "valid", "dev": "valid", "training": "train"}


def read_splits(folder: Path) -> dict[str, str] | None:
    """The split of each id in the folder's `splits.csv`; None if it has no such file."""
    path = folder / "splits.csv"
    if not path.is_file():
        return None
    lines = read_text(path).split("\n")
    header = next((line for line in lines if "split" in line.lower()), "")
    reader = csv.reader(lines, delimiter=max(",;\t", key=header.count), skipinitialspace=True)
    columns: list[int] = []
    splits = {}
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            words = [cell.lower() for cell in cells]
            if not any(cells) or cells[0].startswith("#"):
                continue
            if "id" in words and "split" in words:
                columns = [words.index("id"), words.index("split")]
            elif columns:
                split = words[columns[1]] if len(cells) > max(columns) else ""
                if (split := _ALIASES.get(split, split)) not in SPLITS:
                    raise InputError(
                        f"{path}, line {reader.line_num}: {split!r} is not a split; "
                        f"accepted: {', '.join(SPLITS)}"
                    )
                splits[cells[columns[0]]] = split
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}") from None
    if not splits:
        raise InputError(f"{path}: expected a header with the columns id and split, then rows")
    return splits
