"""Call a function of one point: here or on an executor, with its failures, its time limit and its cache."""

import ctypes
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Executor, Future, wait
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

POLL_SECONDS = 0.1
GRACE_SECONDS = 5.0

Key = tuple[int, bytes]
Extras = dict[Key, dict[str, Any]]  # by the point, whose run is 0 unless each run has its own instance


class Point(NamedTuple):
    run: int
    x: np.ndarray

    @property
    def key(self) -> Key:
        return self.run, (self.x.astype(np.float64) + 0.0).tobytes()


def points_of(X: Tensor) -> Iterator[Point]:
    return (Point(run, x) for run, points in enumerate(X.cpu().numpy().copy()) for x in points)


@dataclass
class Policy:
    n_obj: int
    n_con: int
    per_run: bool
    skip: bool
    timeout: float | None
    cache: dict[Key, np.ndarray] | None
    names: tuple[str, ...] = ()  # of the objectives, then the constraints
    extras: Extras = field(default_factory=dict, compare=False)
    first_error: str | None = field(default=None, compare=False)

    def key(self, point: Point) -> Key:
        return point.run * self.per_run, point.key[1]

    def failure(self, error: Exception) -> np.ndarray:
        """Raise the error, or return the values of a failed evaluation."""
        # A pool that has lost a process fails all later points too, which says nothing about them.
        if not self.skip or isinstance(error, BrokenExecutor | CancelledError):
            raise error
        self.first_error = self.first_error or f"{type(error).__name__}: {error}"
        return np.full(self.n_obj + self.n_con, np.nan)

    def _from_dict(self, output: Mapping[Any, Any], point: Point) -> list[Any]:
        if missing := [name for name in self.names if name not in output]:
            raise ValueError(
                f"the objective returned a dict without {missing[0]!r}; "
                f"give it the keys {', '.join(self.names)}, or set objective_names and constraint_names"
            )
        if extras := {str(name): _plain(value) for name, value in output.items() if name not in self.names}:
            self.extras[self.key(point)] = extras
        values = [output[name] for name in self.names]
        return [values[: self.n_obj], values[self.n_obj :]] if self.n_con else values

    def values_of(self, output: Any, point: Point) -> np.ndarray:
        if isinstance(output, Mapping):
            output = self._from_dict(output, point)
        if output is None and self.skip:
            return self.failure(ValueError("the objective returned None"))
        if self.n_con and not (isinstance(output, list) and len(output) == 2):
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
            values = self._one_by_one(rows)
        else:
            points = [Point(row // X.shape[1] if X.ndim == 3 else 0, x) for row, x in enumerate(rows)]
            values = Calls(self).all_of(points).reshape(*X.shape[:-1], -1)
        return tuple(np.split(values, [self.policy.n_obj], axis=-1)) if self.constrained else values

    def _one_by_one(self, rows: np.ndarray) -> np.ndarray:
        """The plain case is a plain loop. The function may do as it likes with its row."""
        fn, policy = self.fn, self.policy
        n_obj, values = policy.n_obj, np.empty((len(rows), policy.n_obj + policy.n_con))
        flat = () if self.constrained else (list, tuple, np.ndarray)
        for row, x in enumerate(rows.copy()):
            try:
                output = fn(x)
            except Exception as error:
                values[row] = policy.failure(error)
                continue
            try:
                if type(output) in flat and len(output) == n_obj:
                    values[row] = output
                    continue
            except (TypeError, ValueError, RuntimeError):  # such as a sequence among them
                pass
            values[row] = policy.values_of(_copied(output), Point(0, rows[row]))
        return values


class Abandoned(BaseException):
    """Raised inside an evaluation that has run out of time."""


def call(fn: Callable[..., Any], timeout: float | None, *arguments: Any) -> Any:
    """This is what a worker runs. The output is copied, in case the function returns the same buffer each time."""
    if timeout is None:
        return _copied(fn(*arguments))
    outcome: Future[Any] = Future()

    def work() -> None:
        try:
            outcome.set_result(_copied(fn(*arguments)))
        except BaseException as error:
            if not outcome.done():
                outcome.set_exception(error)

    # The clock starts with the evaluation, not in a queue, and the worker is free again when it runs out.
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    if wait([outcome], timeout).not_done:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident or 0), ctypes.py_object(Abandoned))
        raise _timed_out(timeout)
    return outcome.result()


def _timed_out(timeout: float) -> TimeoutError:
    return TimeoutError(f'an evaluation took over timeout={timeout:g} s; raise that, or pass on_error="skip"')


def _copied(output: Any) -> Any:
    if isinstance(output, tuple | list):
        return [_copied(part) for part in output]
    if isinstance(output, Mapping):
        return {name: _copied(part) for name, part in output.items()}
    return output.tolist() if isinstance(output, Tensor | np.ndarray | np.generic) else output


def _plain(value: Any) -> Any:
    """Return an extra output as JSON can hold it."""
    if isinstance(value, list):
        return [_plain(each) for each in value]
    if isinstance(value, dict):
        return {str(name): _plain(each) for name, each in value.items()}
    return value if isinstance(value, str | int | float | None) else str(value)


class Calls:
    """The evaluations under way. `paid` hears of each as it ends, on whatever thread that happens."""

    def __init__(self, function: PointwiseFunction, paid: Callable[[Point, np.ndarray], None] | None = None) -> None:
        self._function, self._policy, self._paid = function, function.policy, paid
        self._waiting: dict[Future[np.ndarray], list[tuple[Point, Any]]] = {}
        self._submitted: dict[Future[np.ndarray], Future[Any]] = {}
        self._running_since: dict[Future[np.ndarray], float] = {}
        self._under_way: dict[Key, Future[np.ndarray]] = {}
        self._lock = threading.RLock()

    def __len__(self) -> int:
        return len(self._waiting)

    def all_of(self, points: list[Point]) -> np.ndarray:
        """Return `[points, n_obj + n_con]`."""
        values = np.empty((len(points), self._policy.n_obj + self._policy.n_con))
        try:
            for row, point in enumerate(points):
                self.submit(point, row)
                while self and (self._function.executor is None or row == len(points) - 1):
                    for _, place, found in self.finished():
                        values[place] = found
        finally:
            self.cancel()
        return values

    def submit(self, point: Point, tag: Any = None) -> None:
        function, policy = self._function, self._policy
        outcome: Future[np.ndarray] = Future()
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
            self._submitted[outcome] = future = function.executor.submit(call, *arguments)
            future.add_done_callback(lambda done: self._settle(point, outcome, done.result, interruptible=False))

    def _settle(
        self, point: Point, outcome: Future[Any], result: Callable[[], Any], interruptible: bool = True
    ) -> None:
        try:
            values = self._values(result, point)
            with self._lock:
                if not outcome.done():
                    if self._policy.cache is not None:
                        self._policy.cache[self._policy.key(point)] = values
                    if self._paid is not None:
                        self._paid(point, values)
                    outcome.set_result(values)
        except BaseException as error:
            if interruptible:
                raise
            with self._lock:
                if not outcome.done():
                    outcome.set_exception(error)

    def _values(self, result: Callable[[], Any], point: Point) -> np.ndarray:
        try:
            output = result()
        except Exception as error:
            return self._policy.failure(error)
        return self._policy.values_of(output, point)

    def finished(self) -> Iterator[tuple[Point, Any, np.ndarray]]:
        """Wait a little, and yield each point that has ended with its tag and its values. Errors come last."""
        done = wait(self._waiting, POLL_SECONDS, FIRST_COMPLETED).done
        self._give_up_on_stuck_workers()
        for outcome in sorted(
            (each for each in self._waiting if each in done), key=lambda each: bool(each.exception())
        ):
            self._submitted.pop(outcome, None), self._running_since.pop(outcome, None)
            for point, tag in self._waiting.pop(outcome):
                self._under_way.pop(self._policy.key(point), None)
                yield point, tag, outcome.result()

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

    def unfinished(self) -> list[Future[np.ndarray]]:
        return [outcome for outcome in self._submitted if not outcome.done()]


def extras_of(function: Any) -> Extras:
    return function.policy.extras if isinstance(function, PointwiseFunction) else {}
