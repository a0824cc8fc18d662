"""A batch on a Dask cluster. Dask itself gives a lost worker's tasks to another."""

import logging
import pickle
import time
from concurrent.futures import CancelledError
from typing import TYPE_CHECKING, Any

import assess
from assess.batch.tasks import Chunks, Failure, Finished, TaskQueue, Work, run_payload
from assess.errors import Fault, InputError

if TYPE_CHECKING:
    from distributed import Client, Future

CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2.0
_RESUME = "Run the command again: finished work is kept."

_log = logging.getLogger(__name__)


def run_on_cluster(work: Work, shared: Any, queue: TaskQueue, address: str) -> Chunks:
    with _connect(address) as client:
        try:
            yield from _distribute(client, pickle.dumps((work, shared)), queue)
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or client.status != "running":
                problem, remedy = "the connection to the scheduler was lost.", _RESUME
            else:
                problem = f"the cluster could not run the work ({type(error).__name__}: {error})."
                remedy = f"Install assess {assess.__version__} for the scheduler and every worker."
            raise InputError(Fault(problem, remedy, address)) from error


def _connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError:
        remedy = 'Install it with: pip install "dask[distributed]"'
        raise InputError(Fault("--scheduler needs Dask, which is not installed.", remedy)) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        remedy = (
            "Start one with `dask scheduler`, and give the address that it prints, such as "
            "tcp://127.0.0.1:8786. Or leave out --scheduler to use this machine."
        )
        kind = "timed out" if isinstance(error, TimeoutError) else type(error).__name__
        problem = f"no Dask scheduler answers here ({str(error).rstrip('.') or kind})."
        raise InputError(Fault(problem, remedy, address)) from None


def _distribute(client: "Client", payload: bytes, queue: TaskQueue) -> Chunks:
    from distributed import KilledWorker, wait

    # A task's result, unlike scattered data, is made again if the workers that hold it die.
    held = client.submit(bytes, payload, pure=False)
    running: dict[Future, list[int]] = {}

    def send(numbers: list[int]) -> None:
        arguments = (assess.__version__, held, pickle.dumps(queue.tasks(numbers)))
        running[client.submit(_run_there, *arguments, pure=False)] = numbers

    threads, counted = sum(client.nthreads().values()), time.monotonic()
    if not threads:
        _log.warning("The scheduler has no workers yet. Waiting for `dask worker` to join it.")
    while queue or running:
        if time.monotonic() - counted > _RECOUNT_SECONDS:
            threads, counted = sum(client.nthreads().values()), time.monotonic()
        slots = 2 * max(threads, 1)
        while len(running) < slots and (numbers := queue.take(slots)):
            send(numbers)
        try:
            with client.as_current():
                done = wait(list(running), _RECOUNT_SECONDS, "FIRST_COMPLETED").done
        except TimeoutError:
            continue
        for future in done:
            numbers = running.pop(future)
            try:
                finished = future.result()
            except KilledWorker:
                if len(numbers) == 1:
                    yield numbers, Finished([Failure("Every worker that ran this died.")], 0.0)
                else:
                    for number in numbers:
                        send([number])
            else:
                queue.timed(numbers, finished.seconds)
                yield numbers, finished


def _run_there(version: str, payload: bytes, pickled_tasks: bytes) -> Finished:
    """Tasks travel pickled, or Dask would search them for keys and rebuild their containers."""
    if version != assess.__version__:
        raise RuntimeError(f"a worker has assess {assess.__version__}")
    return run_payload(payload, pickle.loads(pickled_tasks))
