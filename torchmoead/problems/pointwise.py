"""Call a function of one point: here or on an executor, with its failures, its time limit and its cache."""

import contextlib
import ctypes
import operator
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from torch import Tensor

from torchmoead.problems.outputs import Ordered, copied, in_order
from torchmoead.problems.records import Extras, Key, Point, Record, extras_array, plain_output

UNNAMED = tuple, list, np.ndarray
POLL_SECONDS = 0.1
GRACE_SECONDS = 5.0
SIGNAL_SECONDS = 0.5  # by which a scheduler's signal may reach a simulator before it reaches us
SIGNALLED = {code for number in (signal.SIGINT, signal.SIGTERM) for code in (-number, 128 + number)}  # exit codes


@dataclass
class Policy:
    n_obj: int
    n_con: int
    per_run: bool
    skip: bool
    timeout: float | None
    cache: dict[Key, Record] | None
    names: tuple[str, ...] = ()  # of the objectives, then the constraints
    first_error: str | None = field(default=None, compare=False)

    def key(self, point: Point) -> Key:
        return point.run * self.per_run, point.key[1]

    def failure(self, error: Exception) -> np.ndarray:
        """Raise the error, or return the values of a failed evaluation."""
        if isinstance(code := getattr(error, "returncode", None), int) and code in SIGNALLED:
            time.sleep(SIGNAL_SECONDS)
        # A pool that has lost a process fails all later points too, which says nothing about them.
        if not self.skip or isinstance(error, BrokenExecutor | CancelledError):
            raise error
        self.first_error = self.first_error or f"{type(error).__name__}: {error}"
        return np.full(self.n_obj + self.n_con, np.nan)

    def read(self, output: Any) -> tuple[np.ndarray, Extras | None]:
        """Return the values and the extra outputs of what `copied` made of the function's output."""
        output, named = in_order(output, self.names[: self.n_obj], self.names[self.n_obj :], pointwise=True)
        return self._values_of(output), plain_output(named) or None

    def _values_of(self, output: Any) -> np.ndarray:
        if output is None and self.skip:
            return self.failure(ValueError("the objective returned None"))
        if self.n_con and not (isinstance(output, list | tuple) and len(output) == 2):
            raise ValueError("with constraints the objective must return a pair; end it with `return [f1, f2], [g1]`")
        parts = [np.array(part, dtype=np.float64).ravel() for part in (output if self.n_con else [output, []])]
        if [len(part) for part in parts] != [self.n_obj, self.n_con]:
            raise ValueError(
                f"the objective returned {str(output)[:80]}, but n_obj={self.n_obj} and n_con={self.n_con}; "
                'return that many values, with NaN for each that fails, or None with on_error="skip"'
            )
        return np.concatenate(parts)


@dataclass(frozen=True)
class PointwiseFunction:
    fn: Callable[..., Any]
    constrained: bool
    executor: Executor | None
    policy: Policy

    def __call__(self, X: Tensor) -> Any:
        return self.on_arrays(X.cpu().numpy())

    def on_arrays(self, X: np.ndarray) -> Any:
        rows = X.reshape(-1, X.shape[-1])
        policy = self.policy
        if self.executor is None and policy.timeout is None and policy.cache is None and not policy.per_run:
            values, extras = self._one_by_one(rows)
        else:
            points = [Point(row // X.shape[1] if X.ndim == 3 else 0, x) for row, x in enumerate(rows)]
            records = Calls(self).all_of(points)
            values = np.array([each.values for each in records]).reshape(*X.shape[:-1], policy.n_obj + policy.n_con)
            extras = extras_array([each.extras for each in records])
        output = (values[..., : policy.n_obj], values[..., policy.n_obj :]) if self.constrained else values
        return output if extras is None else Ordered(output, extras)

    def _one_by_one(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """The plain case is a plain loop. The function may do as it likes with its row."""
        extras: list[Extras | None] = []
        fn, policy = self.fn, self.policy
        n_obj, n_con, values = policy.n_obj, policy.n_con, np.empty((len(rows), policy.n_obj + policy.n_con))
        for row, x in enumerate(rows.copy()):
            try:
                output = fn(x)
            except Exception as error:
                values[row] = policy.failure(error)
                continue
            try:
                if not n_con:
                    if type(output) in UNNAMED and len(output) == n_obj:
                        values[row] = output
                        continue
                elif type(output) is tuple:
                    F, G = output
                    if type(F) in UNNAMED and type(G) in UNNAMED and len(F) == n_obj and len(G) == n_con:
                        values[row, :n_obj], values[row, n_obj:] = F, G
                        continue
            except (TypeError, ValueError, RuntimeError):  # such as a sequence among them
                pass
            extras = extras or [None] * len(rows)
            values[row], extras[row] = policy.read(copied(output))
        return values, extras_array(extras)


class Abandoned(BaseException):
    """Raised inside an evaluation that has run out of time."""


def call(fn: Callable[..., Any], timeout: float | None, *arguments: Any) -> Any:
    """This is what a worker runs."""
    if timeout is None:
        return copied(fn(*arguments))
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(copied(fn(*arguments)))
        except BaseException as error:
            if not outcome.done():
                outcome.set_exception(error)

    # The clock starts with the evaluation, not in a queue, and the worker is free again when it runs out.
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    if wait([outcome], timeout).not_done:
        _abandon(thread)
        raise _timed_out(timeout)
    return outcome.result()


def _abandon(thread: threading.Thread) -> None:
    """Raise `Abandoned` in a thread, as soon as that runs Python again.

    Until then, Python 3.11 keeps a flag up for all threads, and code under `sys.settrace` loops for ever.
    Taking the same exception here lowers the flag.
    """
    with contextlib.suppress(Abandoned):
        for each in (thread.ident or 0, threading.get_ident()):
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(each), ctypes.py_object(Abandoned))


def _timed_out(timeout: float) -> TimeoutError:
    return TimeoutError(f'an evaluation took over timeout={timeout:g} s; raise that, or pass on_error="skip"')


class Calls:
    """The evaluations under way. `paid` hears of each as it ends, and may give its record an id.

    Ctrl-C and SIGTERM also kill the running simulators, which then seem to fail. So a success is filed at once, on
    whatever thread, but a failure only by `finished`, which an interrupted search never gets to.
    """

    def __init__(
        self,
        function: PointwiseFunction,
        paid: Callable[[Record], Record] | None = None,
        shield: Callable[..., Any] = operator.call,
    ) -> None:
        self._function, self._policy, self._paid = function, function.policy, paid
        self._shield = shield  # it keeps a signal from coming between a call's start and our note of it
        self._waiting: dict[Future[Record], list[tuple[Point, Any]]] = {}
        self._submitted: dict[Future[Record], Future[Any]] = {}
        self._running_since: dict[Future[Record], float] = {}
        self._under_way: dict[Key, Future[Record]] = {}
        self._unfiled: set[Future[Record]] = set()
        self._lock = threading.RLock()

    def __len__(self) -> int:
        return len(self._waiting)

    def all_of(self, points: list[Point]) -> list[Record]:
        records: dict[int, Record] = {}
        try:
            for row, point in enumerate(points):
                self.submit(point, row)
                while self and (self._function.executor is None or row == len(points) - 1):
                    records.update(self.finished())
        finally:
            self.cancel()
        return [records[row] for row in range(len(points))]

    def submit(self, point: Point, tag: Any = None) -> None:
        function, policy = self._function, self._policy
        outcome: Future[Record] = Future()
        if policy.cache is not None:
            if (key := policy.key(point)) in policy.cache:
                outcome.set_result(policy.cache[key])
            elif (earlier := self._under_way.setdefault(key, outcome)) is not outcome:
                self._waiting[earlier].append((point, tag))
                return
        self._waiting[outcome] = [(point, tag)]
        arguments: tuple[Any, ...] = function.fn, policy.timeout, point.x.copy(), *[point.run] * policy.per_run
        if outcome.done():
            return
        if function.executor is None:
            self._settle(point, outcome, lambda: call(*arguments))
        else:
            self._shield(self._start, function.executor, point, outcome, arguments)

    def _start(self, executor: Executor, point: Point, outcome: Future[Record], arguments: tuple[Any, ...]) -> None:
        self._submitted[outcome] = future = executor.submit(call, *arguments)
        future.add_done_callback(lambda done: self._settle(point, outcome, done.result, interruptible=False))

    def _settle(
        self, point: Point, outcome: Future[Any], result: Callable[[], Any], interruptible: bool = True
    ) -> None:
        try:
            record = self._record(result, point)
            sound = np.isfinite(record.values).all()
            with self._lock:
                if not outcome.done():
                    if not sound:
                        self._unfiled.add(outcome)
                    outcome.set_result(self._filed(record) if sound else record)
        except BaseException as error:
            if interruptible:
                raise
            with self._lock:
                if not outcome.done():
                    outcome.set_exception(error)

    def _record(self, result: Callable[[], Any], point: Point) -> Record:
        try:
            output = result()
        except Exception as error:
            return Record(point, self._policy.failure(error))
        return Record(point, *self._policy.read(output))

    def _filed(self, record: Record) -> Record:
        record = record if self._paid is None else self._paid(record)
        if self._policy.cache is not None:
            self._policy.cache[self._policy.key(record.point)] = record
        return record

    def finished(self) -> Iterator[tuple[Any, Record]]:
        """Wait a little, and yield the tag and the record of each point that has ended. Errors come last."""
        done = wait(self._waiting, POLL_SECONDS, FIRST_COMPLETED).done
        self._give_up_on_stuck_workers()
        for outcome in sorted(
            (each for each in self._waiting if each in done), key=lambda each: bool(each.exception())
        ):
            self._submitted.pop(outcome, None), self._running_since.pop(outcome, None)
            askers = self._waiting.pop(outcome)
            self._under_way.pop(self._policy.key(askers[0][0]), None)
            record = outcome.result()
            if outcome in self._unfiled:
                self._unfiled.remove(outcome)
                record = self._filed(record)
            for point, tag in askers:
                yield tag, record._replace(point=point)

    def _give_up_on_stuck_workers(self) -> None:
        """Native code that holds the GIL keeps its worker from watching the clock."""
        timeout, now = self._policy.timeout, time.monotonic()
        for outcome, future in self._submitted.items() if timeout else ():
            # A process pool calls a task running while it still waits for up to two others.
            if (
                timeout
                and future.running()
                and now - self._running_since.setdefault(outcome, now) > 3 * timeout + GRACE_SECONDS
            ):
                late: Future[Any] = Future()
                late.set_exception(_timed_out(timeout))
                self._settle(self._waiting[outcome][0][0], outcome, late.result, interruptible=False)

    def cancel(self) -> None:
        for future in self._submitted.values():
            future.cancel()

    def unfinished(self) -> list[Future[Record]]:
        return [outcome for outcome in self._submitted if not outcome.done()]
