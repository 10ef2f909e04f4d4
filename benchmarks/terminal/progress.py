"""A study's progress: a bar in a terminal, and a line for each trial in a log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from datagen.display.escapes import printable


@contextmanager
def progress_bar(trials: int, console: Console) -> Iterator[Callable[[str, int, float], None]]:
    """Yields a function of a trial's title, its number from 0 (or -1 for no trial), and its share done."""
    title = TextColumn("{task.description}", markup=False)
    columns = BarColumn(20), MofNCompleteColumn(), TimeElapsedColumn(), title
    # Drawing takes time from the fit that is being timed, so it is done seldom.
    with Progress(
        *columns, console=console, transient=True, refresh_per_second=2, disable=not console.is_terminal
    ) as bar:
        task, logged = bar.add_task("loading", total=trials), set()

        def update(description: str, finished: int, share: float) -> None:
            description = printable(description)
            bar.update(task, description=description, completed=max(0, finished + min(share, 0.99)))
            if not console.is_terminal and finished >= 0 and finished not in logged:
                logged.add(finished)
                console.print(f"[{finished + 1}/{trials}] {description}", soft_wrap=True)

        yield update
