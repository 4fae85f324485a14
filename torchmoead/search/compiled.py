"""Evaluate inside the kernels, and hold the compiled code to the function itself for as long as the search runs."""

import math
import time
import warnings
from typing import Any

import torch
from torch import Tensor

from torchmoead.compiling.checked import CheckedFunction
from torchmoead.compiling.objectives import compiled_objective
from torchmoead.components.own.operator import Varying
from torchmoead.evolution.generations import Evolution
from torchmoead.kernels import queue
from torchmoead.kernels.torch.engine import KernelError
from torchmoead.kernels.trace.graph import UntraceableError
from torchmoead.search.evaluators import Batched
from torchmoead.search.journal import Journal
from torchmoead.search.optimizer import Optimizer
from torchmoead.search.signals import Signals
from torchmoead.search.stopping import Stopping

FUSED_SECONDS = 0.2  # threads meet at the end of each call; Ctrl-C waits for it
FIRST_FUSED_VALUES = 200_000  # of variables bred, before the speed is known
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

    def __enter__(self) -> None:
        super().__enter__()
        search = self._optimizer._search
        if isinstance(search, Evolution) and search.engine.compiles:
            self._search = search
            self._generations_in_a_second = FIRST_FUSED_VALUES / search.offspring.numel() / FUSED_SECONDS
            if not self._on_host:  # where small generations take as long as large ones
                self._generations_in_a_second = 1 / FUSED_SECONDS
            self._interval = FIRST_CHECK * search.batch
            self._next_check = self._optimizer.evaluations + self._interval
            self._compile()
            self._warn()

    def __exit__(self, *error: object) -> None:
        super().__exit__(*error)
        if error[0] is None:  # or else the function's own exception says it all
            self._warn()

    def _warn(self) -> None:
        while self._complaints:
            warnings.warn(self._complaints.pop(0), RuntimeWarning, stacklevel=5)

    def _compile(self) -> None:
        search = self._search
        for part in search.compilable:
            try:
                self._operators[part] = part.compile()
            except (UntraceableError, KernelError) as error:
                self._drop_operator(part, str(error))
        if self._problem.formulation.compile is not False:
            try:
                self._objective = compiled_objective(self._problem, search.engine, search.first.flatten(0, 1))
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
            self._fused = self._search.fused(self._objective.program, self._objective.function)

    def _drop_objective(self, cause: str) -> None:
        self._objective, self._fault, self.compiled = None, None, False
        self._verified = self._sampled = None
        if self._problem.formulation.compile:
            self._complaints.append(
                f"the objective runs uncompiled, because {cause}. To silence this, leave out compile=True"
            )

    def _drop_operator(self, part: Varying, cause: str) -> None:
        """The points that it made were evaluated like any others, so nothing has to be undone."""
        self._operators.pop(part, None)
        part.use(None)
        self._bind()
        self._complaints.append(
            f"the variation runs uncompiled, because {cause}. To silence this, leave out compiled()"
        )

    def _call(self, rows: Tensor, runs: int) -> tuple[Tensor, Tensor | None]:
        """A batch that is seen from outside, as the first one and those of a log are, is compared in full."""
        if self._objective is None or self._fault:
            return super()._call(rows, runs)
        compiled = self._objective.function(rows)
        plain = super()._call(rows.clone(), runs)
        self._fault = self._objective.fault(rows, compiled, plain)
        return plain if self._fault else compiled

    def run_whole_batches(self) -> bool:
        if self._functions() and self._optimizer._table.started:
            self._signals.shield(self._check_if_due)
        if self._objective is None:
            return super().run_whole_batches()
        in_time = min(FUSED_SECONDS, self._stopping.deadline - time.monotonic()) * self._generations_in_a_second
        generations = min(self._unseen_generations(self._next_check), max(1, math.ceil(in_time)))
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
            fault = objective.fault_at(self._present_points(most))
        if not fault:
            return True
        if verified is not None:
            objective.program.constants[-1] = 0
            self._optimizer._restore(*(self._sampled or verified))
            if self._sampled and objective.fault_at(self._present_points(None)):
                self._optimizer._restore(*verified)
            self._stopping.go_back()
        self._drop_objective(fault)
        return verified is None

    def _present_points(self, most: int | None) -> Tensor:
        X, archived = self._search.first.flatten(0, 1), self._search.archived()
        if archived is not None and (most is None or not self._stopping.has_callback):
            X = torch.cat([X, archived.X[archived.violation < math.inf]])
        stride = 1 if most is None else math.ceil(len(X) / most)
        return X[self._search.step % stride :: stride].contiguous()
