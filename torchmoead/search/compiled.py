"""Evaluate inside the kernels, and hold the compiled code to the function itself for as long as the search runs."""

import collections
import math
import time
import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor

from torchmoead.compiling.checked import CheckedFunction
from torchmoead.compiling.objectives import compiled_objective
from torchmoead.compiling.refusals import with_a_place
from torchmoead.components.own.operator import Varying
from torchmoead.evolution.generations import Evolution
from torchmoead.kernels import queue
from torchmoead.kernels.torch.engine import KernelError
from torchmoead.kernels.trace.graph import UntraceableError
from torchmoead.problems.pointwise import PointwiseFunction
from torchmoead.problems.records import Point, Record
from torchmoead.search import messages
from torchmoead.search.evaluators import Batched
from torchmoead.search.journal import Journal
from torchmoead.search.optimizer import Optimizer
from torchmoead.search.signals import Signals
from torchmoead.search.stopping import Stopping

FUSED_SECONDS = 0.2  # threads meet at the end of each call; Ctrl-C waits for it
FUSED_GROWTH = 8  # from one call's generations to the next's. The first has one, as the objective may be slow.
FEWEST_CALLS, SHORTEST_CALL = 8, 32  # in a search, and in generations; each call's first offspring are compared too
TRIED_POINTS, TRIED_BATCHES = 64, 16  # of those offspring, from each of the latest calls
CHECK_SECONDS = 0.25  # for a comparison along the way, after the time limit or after Ctrl-C
SLOW_COMPILE_SECONDS = 0.5
FIRST_CHECKED = 16  # points, while the function's own speed is unknown
FIRST_CHECK, CHECK_GROWTH = 512, 4  # generations, and the factor from one interval to the next
SAMPLED_POINTS = 256  # along the way. Before a checkpoint and at the end, every point is compared.

State = tuple[dict[str, Any], dict[str, Tensor]]


class Compiled(Batched):
    def __init__(self, optimizer: Optimizer, stopping: Stopping, journal: Journal, signals: Signals) -> None:
        super().__init__(optimizer, stopping, journal, signals)
        self._objective: CheckedFunction | None = None
        self._operators: dict[Varying, CheckedFunction] = {}
        self._complaints: list[str] = []
        self._verified: State | None = None  # before the fused generations that no full check has seen
        self._sampled: State | None = None  # a later one, at which a sample agreed
        self._fault: str | None = None
        self._tried = collections.deque[Tensor](maxlen=TRIED_BATCHES)  # a value that is too bad shows only in these
        self._generations_in_a_second = 0.0
        self._most_generations = 1
        self._plain_seconds: float | None = None  # for a point
        self._interrupted = False

    def __enter__(self) -> None:
        super().__enter__()
        search = self._optimizer._search
        if isinstance(search, Evolution) and search.engine.compiles:
            self._search = search
            self._interval = FIRST_CHECK * search.batch
            self._next_check = self._optimizer.evaluations + self._interval
            began = time.monotonic()
            self._compile()
            self._warn()
            self._say_if_out_of_time(began)

    def __exit__(self, *error: object) -> None:
        super().__exit__(*error)
        self._interrupted = isinstance(error[1], KeyboardInterrupt | SystemExit)
        if error[0] is None:  # or else the function's own exception says it all
            self._warn()

    def _warn(self) -> None:
        while self._complaints:
            warnings.warn(self._complaints.pop(0), RuntimeWarning, stacklevel=5)

    def _say_if_out_of_time(self, began: float) -> None:
        now = time.monotonic()
        if self._functions() and now - began > SLOW_COMPILE_SECONDS and now > self._stopping.deadline:
            messages.say(f"The time limit ran out during {now - began:.1f} s of compiling. Raise it, or search again.")

    def _compile(self) -> None:
        search = self._search
        for part in search.compilable:
            try:
                self._operators[part] = part.compile()
            except (UntraceableError, KernelError) as error:
                self._drop_operator(part, str(error))
        if self._problem.formulation.specification is not None:
            self._drop_objective("the kernels know no limits and no targets")
        elif self._problem.formulation.compile is not False:
            try:
                sample, watched = search.first.flatten(0, 1), self._stopping.has_callback
                self._objective = compiled_objective(self._problem, search.engine, sample, watched=watched)
            except (UntraceableError, KernelError) as error:
                self._drop_objective(str(error))
        for each in self._functions() if self._stopping.has_callback else ():
            each.watch()
        self._bind()

    def _functions(self) -> list[CheckedFunction]:
        return [each for each in (self._objective, *self._operators.values()) if each is not None]

    def _bind(self) -> None:
        self.compiled = self._objective is not None
        if self._objective is not None:
            try:
                self._fused = self._search.fused(self._objective.program, self._objective.function)
            except KernelError as error:  # a GPU's kernel is first loaded here
                self._drop_objective(f"its kernel {error}")

    def _drop_objective(self, cause: str) -> None:
        self._objective, self._fault, self.compiled = None, None, False
        self._verified = self._sampled = None
        if self._problem.formulation.compile:
            cause = with_a_place(cause, self._problem.formulation.function)
            self._complaints.append(
                f"the objective runs uncompiled, because {cause}. To silence this, leave out compile=True"
            )

    def _drop_operator(self, part: Varying, cause: str) -> None:
        """The points that it made were evaluated like any others, so nothing has to be undone."""
        self._operators.pop(part, None)
        part.use(None)
        self._bind()
        self._complaints.append(
            f"the variation runs uncompiled, because {with_a_place(cause, part.vary)}. "
            "To silence this, leave out compiled()"
        )

    def _call(self, rows: Tensor, runs: int) -> tuple[Tensor, Tensor | None]:
        """A batch that is seen from outside, as the first one and those of a log are, is compared in full."""
        if self._objective is None or self._fault:
            return super()._call(rows, runs)
        compiled = self._objective.function(rows)
        began = time.monotonic()
        plain = super()._call(rows.clone(), runs)
        self._plain_seconds = (time.monotonic() - began) / len(rows)
        self._fault = self._objective.fault(rows, compiled, plain)
        return plain if self._fault else compiled

    def _new_records(self, X: Tensor, points: list[Point], missing: list[int]) -> list[Record]:
        """A function of one point gives its compiled values here too, or a checkpoint or a log would change its bits.

        It is called for the comparison and may be slow, so its points are recorded a few at a time.
        """
        records: list[Record] = []
        pointwise = isinstance(self._problem.formulation.function, PointwiseFunction)
        while pointwise and missing and self._objective is not None and not self._fault:
            count = 1 if self._plain_seconds is None else self._points_in_time()
            records += self._call_on_record(X, points, missing[:count])
            missing = missing[count:]
        return records + (super()._new_records(X, points, missing) if missing else [])

    def run_whole_batches(self) -> bool:
        if self._functions() and self._optimizer._table.started:
            self._signals.shield(self._check_if_due)
        if self._objective is None:
            return super().run_whole_batches()
        in_time = min(FUSED_SECONDS, self._stopping.deadline - time.monotonic()) * self._generations_in_a_second
        generations = min(
            self._unseen_generations(self._next_check), max(1, math.ceil(in_time)), self._most_generations
        )
        if generations and not self._journal.log:
            self._signals.shield(self._run_fused, generations)
        return bool(generations and not self._journal.log)

    def _check_if_due(self) -> None:
        optimizer, has_callback = self._optimizer, self._stopping.has_callback
        if has_callback:
            self._follow_changes()
        due = optimizer.evaluations >= self._next_check
        if self._fault or due or has_callback or (self._objective and self._objective.program.raised_alarm()):
            self._check(SAMPLED_POINTS)
        if due:
            self._interval *= CHECK_GROWTH
            self._next_check = optimizer.evaluations + self._interval
            self._sampled = self._verified and optimizer._copy_of_state()

    def _run_fused(self, generations: int) -> None:
        self._verified = self._verified or self._optimizer._copy_of_state()
        self._tried.append(self._some_of(self._search.offspring.flatten(0, 1), TRIED_POINTS).clone())
        longest = max(SHORTEST_CALL, self._stopping.budget // self._search.batch // FEWEST_CALLS)
        self._most_generations = min(longest, max(self._most_generations, FUSED_GROWTH * generations))
        if generations > 1:
            self._stalls.release()
        began = time.monotonic()
        self._optimizer._run_fused(self._fused, generations)
        queue.wait_for(self._optimizer._device)
        self._generations_in_a_second = generations / max(time.monotonic() - began, 1e-4)
        if generations == 1:
            self._stalls.note(time.monotonic())

    def verify(self) -> bool:
        if not self._functions() or not self._optimizer._table.started:
            return True
        if self._stopping.has_callback:
            self._follow_changes()
        sound = self._check(None)
        self._verified = self._sampled = None
        return sound

    def _follow_changes(self) -> None:
        """A callback may have changed what the functions read."""
        for part, operator in list(self._operators.items()):
            try:
                if operator.follow_changes():
                    part.use(operator)
                    self._bind()
            except (UntraceableError, KernelError) as error:
                self._drop_operator(part, str(error))
        if self._objective is None or self._fault or self._objective.program.raised_alarm():
            return
        try:
            if self._objective.follow_changes():
                self._bind()
        except (UntraceableError, KernelError) as error:
            self._drop_objective(str(error))

    def _check(self, most: int | None) -> bool:
        """Compare on the present points, or so many of them. Say whether the search stays where it is."""
        for part, operator in list(self._operators.items()):
            if fault := operator.fault_at(part.rows[:SAMPLED_POINTS]):
                self._drop_operator(part, fault)
        objective, verified = self._objective, self._verified
        if objective is None:
            return True
        fault = self._fault or objective.program.raised_alarm()
        if not fault and verified is not None:
            fault = self._fault_among_points(objective, most)
        if not fault:
            self._tried.clear()
            return True
        if verified is not None:
            objective.program.constants[-1] = 0
            self._optimizer._restore(*(self._sampled or verified))
            if self._sampled and self._fault_among_points(objective, None):
                self._optimizer._restore(*verified)
            self._stopping.go_back()
        self._drop_objective(fault)
        return verified is None

    def _fault_among_points(self, objective: CheckedFunction, most: int | None) -> str | None:
        """The function itself may be far slower than its compiled form, so it gets the points in parts."""
        X = self._present_points(most)
        if self._tried:
            X = torch.cat([X, self._some_of(torch.cat(list(self._tried)), most)])
        if self._points_in_time() < len(X):
            X = X[np.random.default_rng(self._search.step).permutation(len(X)).tolist()]
        start = time.monotonic()
        while len(X):
            part, X = X[: self._points_in_time()], X[self._points_in_time() :]
            began = time.monotonic()
            if fault := objective.fault_at(part.contiguous()):
                return fault
            now = time.monotonic()
            self._plain_seconds = (now - began) / len(part)
            hurried = most is not None or self._interrupted or self._signals.pending or now > self._stopping.deadline
            if hurried and now - start > CHECK_SECONDS / 2:
                break
        return None

    def _points_in_time(self) -> int:
        return FIRST_CHECKED if self._plain_seconds is None else math.ceil(CHECK_SECONDS / (self._plain_seconds + 1e-9))

    def _present_points(self, most: int | None) -> Tensor:
        X, archived = self._search.first.flatten(0, 1), self._search.archived()
        if archived is not None and (most is None or not self._stopping.has_callback):
            X = torch.cat([X, archived.X[archived.violation < math.inf]])
        return self._some_of(X, most)

    def _some_of(self, X: Tensor, most: int | None) -> Tensor:
        stride = 1 if most is None else math.ceil(len(X) / most)
        return X[self._search.step % stride :: stride]
