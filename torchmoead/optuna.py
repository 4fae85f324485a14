"""An Optuna sampler: `optuna.create_study(directions=..., sampler=MOEADSampler())`."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from torchmoead.problems.variables import Choice, Integer, Real

try:
    from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
    from optuna.samplers import BaseSampler, RandomSampler
    from optuna.study import Study, StudyDirection
    from optuna.trial import FrozenTrial, TrialState
except ImportError as error:
    raise ImportError("torchmoead.optuna needs Optuna; run `pip install optuna`") from error

from torchmoead.algorithms.base import Algorithm
from torchmoead.algorithms.settings import MOEAD
from torchmoead.problems.problem import Problem
from torchmoead.search.optimizer import Optimizer
from torchmoead.support import checks

__all__ = ["MOEADSampler"]

CONSTRAINTS_KEY = "constraints"  # where Optuna's samplers, plots and `best_trials` look
POINTS_FOR_EACH_PROPOSAL = 150  # a long study takes several points from each search of the models

Space = dict[str, BaseDistribution]


class MOEADSampler(BaseSampler):  # type: ignore[misc,unused-ignore]
    """Suggest trials with `MOEAD.surrogate()`. It learns all that it needs from the study, so any storage will do.

    Args:
        seed: The same seed gives the same trials, if they run one at a time.
        constraints_func: Maps a finished trial to its constraints, of which 0 or less is feasible.
        algorithm: Another algorithm, such as `MOEAD.adaptive()` for many thousands of quick trials.
    """

    def __init__(
        self,
        seed: int | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        *,
        algorithm: Algorithm | None = None,
    ) -> None:
        self._seed = int(np.random.SeedSequence().entropy) % 2**32 if seed is None else checks.whole("seed", seed, 0)  # type: ignore[arg-type]
        self._constraints_func, self._algorithm = constraints_func, algorithm or MOEAD.surrogate()
        self._random = RandomSampler(self._seed % 2**32)
        self._lock = threading.Lock()
        self._search: _Search | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_lock", "_search")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock(), _search=None)

    def reseed_rng(self) -> None:
        """Draw new random numbers. Optuna calls this for each thread of `n_jobs`."""
        self._random.reseed_rng()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Space:
        """Return every parameter that some trial has had. Those of a conditional space are searched together."""
        space: Space = {}
        for each in study.get_trials(deepcopy=False, states=(TrialState.COMPLETE, TrialState.PRUNED)):
            space |= each.distributions
        return {name: space[name] for name in sorted(space) if not space[name].single()}

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: Space) -> dict[str, Any]:
        """Return the next point."""
        if not search_space:
            return {}
        trials = study.get_trials(deepcopy=False)
        n_con = max((len(_constraints_of(each)) for each in trials if each.state == TrialState.COMPLETE), default=0)
        signature = study.study_name, dict(search_space), n_con
        with self._lock:
            if self._search is None or self._search.signature != signature:
                # The trial's number keeps a resumed study, and other processes, from drawing the same start.
                seed = (self._seed + trial.number * 2**32) % 2**64
                self._search = _Search(signature, study.directions, self._algorithm, seed)
            return self._search.suggest(trials, trial.number)

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        """Draw a parameter at random, as no trial has had it or its range has changed."""
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None) -> None:
        """Store the trial's constraints."""
        if self._constraints_func is not None:
            from optuna.samplers._base import _process_constraints_after_trial

            _process_constraints_after_trial(self._constraints_func, study, trial, state)


def _constraints_of(trial: FrozenTrial) -> Sequence[float]:
    named = getattr(trial, "constraints", None)  # Optuna 5 lets a trial set them itself
    return [named[name] for name in sorted(named)] if named else trial.system_attrs.get(CONSTRAINTS_KEY) or ()


class _Search:
    """An optimizer for one search space, which has been told the trials that have ended."""

    def __init__(
        self, signature: tuple[str, Space, int], directions: Sequence[Any], algorithm: Algorithm, seed: int
    ) -> None:
        self.signature, (_, self._space, n_con) = signature, signature
        variables: dict[str, Any] = {}
        for name, each in self._space.items():
            low, high = _bounds(each)
            whole = getattr(each, "step", None) is not None and not getattr(each, "log", False)
            variables[name] = (
                Choice(range(len(each.choices)))
                if isinstance(each, CategoricalDistribution)
                else (Integer if whole else Real)(low, high)
            )
        # One objective stands in twice, which makes the front a single point.
        self._repeats = 1 + (len(directions) == 1)
        maximize = [direction == StudyDirection.MAXIMIZE for direction in directions] * self._repeats
        self._problem = Problem.from_variables(None, variables, n_obj=len(maximize), n_con=n_con, maximize=maximize)
        self._optimizer = Optimizer(self._problem, algorithm, seeds=[seed], device="cpu")
        self._asked: dict[int, list[float]] = {}
        self._told: set[int] = set()
        self._ready: list[list[float]] = []

    def suggest(self, trials: list[FrozenTrial], number: int) -> dict[str, Any]:
        n_obj, n_con = self._problem.n_obj, self._problem.n_con
        ended = [each for each in trials if each.number not in self._told and each.state.is_finished()]
        self._told.update(each.number for each in ended)
        if rows := [(x, self._values(each)) for each in ended if (x := self._point(each)) is not None]:
            X, values = (np.array(part)[None] for part in zip(*rows, strict=True))
            self._optimizer.tell(values[..., :n_obj], values[..., n_obj:] if n_con else None, X=X)
        if not self._ready:
            self._ready = self._optimizer.ask(count=1 + len(self._told) // POINTS_FOR_EACH_PROPOSAL)[0].tolist()
        self._asked[number] = x = self._ready.pop(0)
        return {name: _value(each, code) for (name, each), code in zip(self._space.items(), x, strict=True)}

    def _point(self, trial: FrozenTrial) -> list[float] | None:
        """A parameter that the trial did not use keeps what we suggested, or takes its middle."""
        asked, x = self._asked.pop(trial.number, None), []
        for column, (name, each) in enumerate(self._space.items()):
            low, high = _bounds(each)
            if asked is not None and (name not in trial.params or trial.params[name] == _value(each, asked[column])):
                x.append(asked[column])
            elif name not in trial.params:
                x.append((low + high) // 2 if column in self._problem.integer else (low + high) / 2)
            else:
                code = _code(each, trial.distributions[name].to_internal_repr(trial.params[name]))
                if not low - 1e-9 <= code <= high + 1e-9:
                    return None
                x.append(round(code) if column in self._problem.integer else min(max(code, low), high))
        return x if asked is not None or trial.params else None

    def _values(self, trial: FrozenTrial) -> list[float]:
        constraints = list(_constraints_of(trial))
        if trial.state != TrialState.COMPLETE or len(constraints) != self._problem.n_con:
            return [math.nan] * (self._problem.n_obj + self._problem.n_con)
        return [*trial.values * self._repeats, *constraints]


def _bounds(distribution: Any) -> tuple[Any, Any]:
    if isinstance(distribution, CategoricalDistribution):
        return 0, len(distribution.choices) - 1
    low, high = _code(distribution, distribution.low), _code(distribution, distribution.high)
    return (low, high) if distribution.log or distribution.step is None else (0, round(high))


def _code(distribution: Any, internal: float) -> float:
    if isinstance(distribution, CategoricalDistribution) or not (distribution.log or distribution.step):
        return internal
    return math.log(internal) if distribution.log else (internal - distribution.low) / distribution.step


def _value(distribution: Any, code: float) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return distribution.choices[int(code)]
    assert isinstance(distribution, FloatDistribution | IntDistribution)
    value = (
        math.exp(code)
        if distribution.log
        else distribution.low + code * distribution.step
        if distribution.step
        else code
    )
    value = min(max(value, distribution.low), distribution.high)
    return round(value) if isinstance(distribution, IntDistribution) else float(value)
