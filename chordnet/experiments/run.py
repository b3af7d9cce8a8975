"""Running one experiment, from corpora to its tables."""

from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from chordnet.errors import UsageError
from chordnet.experiments import chen, labels, lee, pauwels, su, weller
from chordnet.experiments.runner import Experiment, Size
from chordnet.experiments.tables import Table
from chordnet.io.atomic import write_atomically
from chordnet.settings import choose
from chordnet.training.corpora import open_corpora

ON_RECORDINGS: dict[str, Callable[[Experiment], Iterable[Table]]] = {
    "su": su.tables,
    "lee": lee.tables,
    "weller": weller.tables,
    "chen": chen.tables,
    "pauwels": pauwels.tables,
}
ON_LABELS: dict[str, Callable[[list[labels.Labels]], Table]] = {
    "chen-entropy": labels.entropy_table,
    "pauwels-diatonic": labels.diatonic_table,
}


def reproduce(
    name: str, out: str | Path, data: Sequence[str | Path] = (), size: Size | None = None
) -> list[Table]:
    """Run an experiment, and write `out/NAME.md` and a CSV file for each of its tables.

    Each model's scores are kept in `out/cache`, and a later run goes on from there.

    Args:
        data: corpus folders. With none, the built-in synthesized corpus.
    """
    choose(name, [*ON_RECORDINGS, *ON_LABELS], "experiment")
    out, folders = Path(out), [Path(folder) for folder in data]
    if name in ON_LABELS:
        if not folders:
            raise UsageError(f"{name} needs --data: a corpus, or a folder of .lab or JAMS files")
        tables = [ON_LABELS[name]([song for f in folders for song in labels.read_labels(f)])]
    else:
        experiment = Experiment(open_corpora(folders), out / "cache", size or Size())
        tables = [experiment.summary(), *ON_RECORDINGS[name](experiment)]
    for table in tables:
        write_atomically(out / f"{name}-{table.name}.csv", table.csv())
    write_atomically(out / f"{name}.md", "\n".join(table.markdown() for table in tables))
    return tables
