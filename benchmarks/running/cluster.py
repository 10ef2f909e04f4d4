"""Trials on dask.distributed. Its workers run them as this machine would, and send back the records."""

import threading
import warnings
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from benchmarks.running.runner import Progress, Runner
from benchmarks.trials.entrants import installed_version
from benchmarks.trials.plan import Trial
from benchmarks.trials.provenance import current_provenance
from benchmarks.trials.records import Record
from datagen.errors import InputError, NotInstalledError

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS, _POLL = 20, 0.5
_MOST_LOSSES = 3  # of workers that were running one trial, before the trial takes the blame

# A dask worker's own. The lock keeps it to one trial at a time, even when two sweeps share the cluster.
_RUNNER, _TURN = Runner(), threading.Lock()


def run_on_cluster(
    address: str, trials: Sequence[Trial], progress: Progress, warn: Callable[[str], None]
) -> Generator[Record, None, None]:
    """Each record, as soon as it is made. A trial whose worker is lost goes to another."""
    waiting, started = deque(enumerate(trials)), 0
    running: dict[str, tuple[Future, int]] = {}
    losses: Counter[int] = Counter()
    deserted = False
    with _connected(address) as client:
        while waiting or running:
            workers = client.nthreads()
            if not workers and not deserted:
                warn(f"The scheduler has no workers, so the sweep waits. Start one: dask worker {address}")
            deserted = not workers
            for worker in [name for name in workers if name not in running][: len(waiting)]:
                number, trial = waiting.popleft()
                started = max(started, number)
                progress(trial.title, started, 0)
                running[worker] = _submit(client, trial, worker), number
            _wait([future for future, _ in running.values()])
            for worker, (future, number) in list(running.items()):
                if worker in workers and not future.done():
                    continue
                del running[worker]
                if (records := _records(future, worker)) is not None:
                    yield from records
                    continue
                losses[number] += 1
                if losses[number] < _MOST_LOSSES:
                    warn(f"The worker {worker} was lost. {trials[number].title} will run on another.")
                    waiting.appendleft((number, trials[number]))
                else:
                    yield from _blamed(trials[number])


@contextmanager
def _connected(address: str) -> Iterator["Client"]:
    try:
        from distributed import Client
    except ImportError:
        raise NotInstalledError("--scheduler needs dask. Run: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError):
        raise InputError(
            f"No dask scheduler answers at {address!r}. Start one with `dask scheduler`, and give the "
            "address that it prints, which is like tcp://HOST:8786."
        ) from None
    with client:
        try:
            yield client
        except Exception as error:
            if isinstance(error, InputError) or _answers(client):
                raise
            raise InputError(
                f"The scheduler at {address} was lost. The finished records are kept: start it again, and "
                "run the same command."
            ) from None
        finally:
            with suppress(Exception):
                client.run(_rest, on_error="ignore", callback_timeout=2)


def _answers(client: "Client") -> bool:
    with suppress(Exception):
        return client.status == "running" and client.nthreads() is not None
    return False


def _submit(client: "Client", trial: Trial, worker: str) -> "Future":
    with warnings.catch_warnings():  # a data set travels with its trial, so that no disk need be shared
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_run, _Parcel(trial), workers=[worker], pure=False)


def _wait(futures: list["Future"]) -> None:
    from distributed import wait

    if not futures:
        threading.Event().wait(_POLL)
        return
    with suppress(TimeoutError):
        wait(futures, _POLL, "FIRST_COMPLETED")


def _records(future: "Future", worker: str) -> list[Record] | None:
    """None if the worker was lost, maybe just after it had finished."""
    from distributed import KilledWorker

    try:
        while future.done() and worker in future.client.nthreads():
            with suppress(TimeoutError):
                return future.result(10 * _POLL)
    except KilledWorker:
        pass
    except (InputError, ImportError) as error:
        raise InputError(f"On the worker {worker}: {error}") from None
    future.cancel()
    return None


def _blamed(trial: Trial) -> list[Record]:
    message = f"{_MOST_LOSSES} workers were lost while they ran it. Give them more memory or time."
    if trial.entrant is None:
        raise InputError(f"{trial.title}: {message}")
    record = Record(
        label=trial.entrant.label,
        estimator=trial.entrant.spec.name,
        options=trial.entrant.options_for(trial.source.problem.seed),
        source=trial.entrant.source,
        problem=trial.source.problem,
        provenance=current_provenance(),
        status="crashed",
        message=message,
    )
    return [trial.stamp(record)]


class _Parcel:
    """dask looks inside a dataclass for tasks, and rebuilds it. This it leaves alone."""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial


def _run(parcel: _Parcel) -> list[Record]:
    from distributed import get_worker

    worker, entrant = get_worker(), parcel.trial.entrant
    key = worker.get_current_task()

    def tick(_: float) -> None:
        """dask cannot stop a running task, but it marks one whose sweep has gone."""
        task = worker.state.tasks.get(key)
        if task is None or task.state == "cancelled":
            raise InterruptedError

    if entrant and not entrant.spec.is_plugin and installed_version(entrant.spec.name) != entrant.source:
        raise InputError(f"{entrant.spec.name} is not the sweep's. Install the same mnpbench everywhere.")
    with _TURN:
        return _RUNNER.run(parcel.trial, tick)


def _rest() -> None:
    """Free the idle process and its data, unless a trial is running."""
    if _TURN.acquire(blocking=False):
        try:
            _RUNNER.close()
        finally:
            _TURN.release()
