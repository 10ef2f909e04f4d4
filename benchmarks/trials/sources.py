"""Real data as a command names them: a data set, a file, or a folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.terminal.data_flags import as_flags
from datagen import ChoiceData, read_carbo_loading, read_choices
from datagen.checks import listing
from datagen.errors import Advice, InputError, LayoutError
from datagen.markets.datasets import DATASETS, is_dataset, read_dataset


@contextmanager
def advice_as_flags() -> Iterator[None]:
    try:
        yield
    except LayoutError as error:
        advice = f" Try: {as_flags(error.arguments)}" if error.arguments else ""
        raise InputError(error.cause + advice) from None


def worded(warning: Warning | str) -> str:
    """With the flags that it suggests."""
    if isinstance(warning, Advice) and warning.arguments:
        return f"{warning} Try: {as_flags(warning.arguments)}"
    return str(warning)


@advice_as_flags()
def load_source(source: str, options: dict[str, Any]) -> ChoiceData:
    """A data set's name comes before a file's of the same name; write ./mode for the file."""
    if is_dataset(source):
        return read_dataset(source, options)
    if not Path(source).exists():
        raise InputError(
            f"{source!r} is neither a file nor a data set. Give a path, or one of {listing(DATASETS)}."
        )
    if not Path(source).is_dir():
        return read_choices(source, **options)
    if options or not Path(source, "dh_transactions.csv").exists():
        raise InputError(
            f"{source} is a folder. Give a file; or Carbo-Loading's folder, with no reading flags."
        )
    return read_carbo_loading(source)
