"""An Optuna sampler: `optuna.create_study(directions=..., sampler=MOEADSampler())`."""

import bisect
import itertools
import math
import threading
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch

try:
    from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
    from optuna.samplers import BaseSampler, RandomSampler
    from optuna.study import Study, StudyDirection
    from optuna.trial import FrozenTrial, TrialState
except ImportError as error:
    raise ImportError("torchmoead.optuna needs Optuna; run `pip install optuna`") from error

from torchmoead.algorithms.base import Algorithm
from torchmoead.algorithms.moead import MOEAD
from torchmoead.algorithms.surrogate.search import MOST_FEATURES, Surrogate
from torchmoead.problems.problem import Problem
from torchmoead.problems.variables import Choice, Integer, Real
from torchmoead.search.optimizer import Optimizer, reserve
from torchmoead.support import checks

__all__ = ["MOEADSampler"]

CONSTRAINTS_KEY = "constraints"  # where Optuna's samplers, plots and `best_trials` look
CLAIM_KEY = "torchmoead:point"  # other workers learn of a trial's point from this, before its parameters are stored
MOST_CLAIMS = 5
POINTS_FOR_EACH_PROPOSAL = 150  # a long study takes several points from each search of the models
BRED_TOGETHER = 5  # points, for which one ask and one tell serve
SHARE = FloatDistribution(0, 1)  # stands for a range that depends on other parameters
RECENT_TRIALS, BRIEF_SPELL = 30, 3  # by which such a range is told from an edited one

Space = dict[str, BaseDistribution]


class MOEADSampler(BaseSampler):  # type: ignore[misc,unused-ignore]
    """Suggest trials with `MOEAD.surrogate()`. It learns all that it needs from the study, so any storage will do.

    Args:
        seed: The same seed gives the same trials, if they run one at a time.
        constraints_func: Maps a finished trial to its constraints, of which 0 or less is feasible.
        algorithm: Another algorithm, such as `MOEAD.adaptive()` for many thousands of quick trials. That one is
            also taken for a space that is too wide for the surrogate.
        noisy: Say that a trial's values vary between calls.
    """

    def __init__(
        self,
        seed: int | None = None,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        *,
        algorithm: Algorithm | None = None,
        noisy: bool = False,
    ) -> None:
        self._seed = int(np.random.SeedSequence().entropy) % 2**32 if seed is None else checks.whole("seed", seed, 0)  # type: ignore[arg-type]
        self._constraints_func = constraints_func
        self._algorithm = algorithm
        self._noisy = checks.flag("noisy", noisy)
        self._forget()

    def _forget(self) -> None:
        self._lock = threading.RLock()
        self._history: _History | None = None
        self._search: _Search | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_lock", "_history", "_search")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_noisy": False} | state)
        self._forget()

    def reseed_rng(self) -> None:
        """Do nothing, as each trial draws by its own number."""

    def _read(self, study: Study) -> "_History":
        # HyperbandPruner hands samplers a study whose `get_trials` hides the other brackets.
        trials = study._storage.get_all_trials(study._study_id, deepcopy=False)
        if self._history is None or not self._history.is_of(study, trials):
            self._history, self._search = _History(study.study_name), None
        self._history.follow(trials)
        return self._history

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Space:
        """Return every parameter that some trial has had. Those of a conditional space are searched together."""
        with self._lock:
            return self._read(study).space()

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: Space) -> dict[str, Any]:
        """Return the next point."""
        if not search_space:
            return {}
        with self._lock:
            history = self._read(study)
            signature = dict(search_space), sorted(history.constraints)
            if self._search is None or self._search.signature != signature:
                # The trial's number keeps a resumed study, and other processes, from drawing the same start.
                seed = (self._seed + trial.number * 2**32) % 2**64
                self._search = _Search(signature, study.directions, self._algorithm, seed, self._noisy)
            for _ in range(MOST_CLAIMS):
                claim = self._search.suggest(history, trial.number)
                _publish(study, trial, claim)
                history = self._read(study)
                if all(each.system_attrs.get(CLAIM_KEY) != claim for each in history.others(trial.number)):
                    break
            return {name: _value(each, claim[name]) for name, each in search_space.items() if each is not SHARE}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        """Place a parameter within a range that depends on others. One that no trial has had is drawn at random."""
        with self._lock:
            share = self._search and self._search.share(trial.number, param_name)
        if share is None or isinstance(param_distribution, CategoricalDistribution):
            seed = zlib.crc32(f"{self._seed} {trial.number} {param_name}".encode())
            return RandomSampler(seed).sample_independent(study, trial, param_name, param_distribution)
        low, high = _bounds(param_distribution)
        code = low + share * (high - low)
        return _value(param_distribution, round(code) if _is_whole(param_distribution) else code)

    def after_trial(self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None) -> None:
        """Store the trial's constraints."""
        if self._constraints_func is not None:
            from optuna.samplers._base import _process_constraints_after_trial

            _process_constraints_after_trial(self._constraints_func, study, trial, state)


def _publish(study: Any, trial: Any, claim: dict[str, float]) -> None:
    """Optuna's own samplers store their notes in the same way."""
    if trial.state == TrialState.RUNNING and trial._trial_id >= 0:
        study._storage.set_trial_system_attr(trial._trial_id, CLAIM_KEY, claim)


def _constraints_of(trial: FrozenTrial) -> dict[str, float]:
    named = getattr(trial, "constraints", None)  # Optuna 5 lets a trial set them itself
    return named or {str(index): value for index, value in enumerate(trial.system_attrs.get(CONSTRAINTS_KEY) or ())}


class _History:
    """A study's trials, of which each is read once when it has ended."""

    def __init__(self, study_name: str) -> None:
        self._name = study_name
        self.ended: list[FrozenTrial] = []
        self.running: list[FrozenTrial] = []
        self.constraints: set[str] = set()
        self._seen = 0
        self._ranges: dict[str, list[tuple[int, BaseDistribution]]] = {}  # of recent trials, by their numbers

    def is_of(self, study: Study, trials: list[FrozenTrial]) -> bool:
        if study.study_name != self._name or len(trials) < self._seen:
            return False
        return all(trials[each.number].datetime_start == each.datetime_start for each in self.ended[:1])

    def follow(self, trials: list[FrozenTrial]) -> None:
        unread = [*(trials[each.number] for each in self.running), *trials[self._seen :]]
        self._seen = len(trials)
        self.running = [each for each in unread if not each.state.is_finished()]
        for trial in (each for each in unread if each.state.is_finished()):
            self.ended.append(trial)
            if trial.state == TrialState.COMPLETE:
                self.constraints.update(_constraints_of(trial))
            for name, distribution in trial.distributions.items() if trial.state != TrialState.FAIL else ():
                ranges = self._ranges.setdefault(name, [])
                bisect.insort(ranges, (trial.number, distribution), key=lambda each: each[0])
                del ranges[:-RECENT_TRIALS]

    def others(self, number: int) -> list[FrozenTrial]:
        return [each for each in self.running if each.number != number]

    def space(self) -> Space:
        ranges = {name: _range_of([each for _, each in self._ranges[name]]) for name in sorted(self._ranges)}
        return {name: each for name, each in ranges.items() if not each.single()}


def _range_of(recent: list[BaseDistribution]) -> BaseDistribution:
    """An edited range holds for many trials in a row. One that depends on other parameters keeps changing."""
    spells = [len(list(spell)) for _, spell in itertools.groupby(recent)]
    ended = spells[len(recent) == RECENT_TRIALS : -1]  # the first may have begun earlier
    return SHARE if sum(length <= BRIEF_SPELL for length in ended) > 1 else recent[-1]


class _Search:
    """An optimizer for one search space, which has been told the trials that have ended."""

    def __init__(
        self,
        signature: tuple[Space, list[str]],
        directions: Sequence[Any],
        algorithm: Algorithm | None,
        seed: int,
        noisy: bool,
    ) -> None:
        self.signature = signature
        self._space, self._constraints = signature
        variables = {name: _variable(each) for name, each in self._space.items()}
        if algorithm is None:
            features = sum(len(each.options) if isinstance(each, Choice) else 1 for each in variables.values())
            algorithm = MOEAD.surrogate() if features <= MOST_FEATURES else MOEAD.adaptive()
        self._proposes_slowly = isinstance(algorithm, Surrogate)
        # One objective stands in twice, which makes the front a single point.
        self._repeats = 1 + (len(directions) == 1)
        maximize = [direction == StudyDirection.MAXIMIZE for direction in directions] * self._repeats
        sizes: dict[str, Any] = {"n_obj": len(maximize), "n_con": len(self._constraints)}
        self._problem = Problem.from_variables(None, variables, **sizes, maximize=maximize, noisy=noisy)
        self._optimizer = Optimizer(self._problem, algorithm, seeds=[seed], device="cpu")
        self._asked: dict[int, list[float]] = {}  # by the trial's number, also of other workers
        self._told = 0
        self._ready: list[list[float]] = []

    def suggest(self, history: _History, number: int) -> dict[str, float]:
        ended = history.ended[self._told :] if self._proposes_slowly or not self._ready else []
        self._told += len(ended)
        if rows := [(x, self._values(each)) for each in ended if (x := self._point(each)) is not None]:
            X, values = (torch.tensor([part], dtype=torch.float64, device="cpu") for part in zip(*rows, strict=True))
            self._optimizer.tell(values[..., : self._problem.n_obj], values[..., self._problem.n_obj :], X)
        for trial in history.others(number):
            if trial.number not in self._asked and (x := self._claimed(trial) or self._whole_point(trial)):
                self._asked[trial.number] = x
                self._ready = [each for each in self._ready if each != x]
                reserve(self._optimizer, torch.tensor([[x]], dtype=torch.float64, device="cpu"))
        if not self._ready:
            count = 1 + self._told // POINTS_FOR_EACH_PROPOSAL if self._proposes_slowly else BRED_TOGETHER
            self._ready = self._optimizer.ask(count=count)[0].tolist()
        self._asked[number] = self._ready.pop(0)
        return dict(zip(self._space, self._asked[number], strict=True))

    def share(self, number: int, name: str) -> float | None:
        if number not in self._asked or self._space.get(name) is not SHARE:
            return None
        return self._asked[number][list(self._space).index(name)]

    def _claimed(self, trial: FrozenTrial) -> list[float] | None:
        claim = trial.system_attrs.get(CLAIM_KEY, {})
        x = [claim.get(name, math.nan) for name in self._space]
        bounds = zip(self._problem.lower.tolist(), x, self._problem.upper.tolist(), strict=True)
        return x if all(low <= code <= high for low, code, high in bounds) else None

    def _whole_point(self, trial: FrozenTrial) -> list[float] | None:
        return self._point(trial) if set(self._space) <= set(trial.params) else None

    def _point(self, trial: FrozenTrial) -> list[float] | None:
        """A parameter that the trial did not use keeps what was suggested, or takes its middle."""
        asked, x = self._asked.pop(trial.number, None) or self._claimed(trial), []
        for column, (name, each) in enumerate(self._space.items()):
            low, high = _bounds(each)
            suggested = asked[column] if asked else (low + high) // 2 if _is_whole(each) else (low + high) / 2
            if name not in trial.params:
                x.append(suggested)
                continue
            own = trial.distributions[name]
            code = _code(own if each is SHARE else each, own.to_internal_repr(trial.params[name]))
            if each is SHARE:
                start, end = _bounds(own)
                code = (code - start) / (end - start) if end > start else suggested
                same = abs(code - suggested) * (end - start) <= (0.5 if _is_whole(own) else 1e-9 * (end - start))
            else:
                same = trial.params[name] == _value(each, suggested)
            if not low - 1e-9 <= code <= high + 1e-9:
                return None
            x.append(suggested if asked and same else round(code) if _is_whole(each) else min(max(code, low), high))
        return x if asked is not None or trial.params else None

    def _values(self, trial: FrozenTrial) -> list[float]:
        """As in Optuna, a constraint that the trial did not set holds."""
        if trial.state != TrialState.COMPLETE:
            return [math.nan] * (self._problem.n_obj + self._problem.n_con)
        constraints = _constraints_of(trial)
        return [*trial.values * self._repeats, *(constraints.get(name, -math.inf) for name in self._constraints)]


def _is_whole(distribution: Any) -> bool:
    return isinstance(distribution, CategoricalDistribution) or (distribution.step is not None and not distribution.log)


def _variable(distribution: Any) -> Choice | Integer | Real:
    if isinstance(distribution, CategoricalDistribution):
        return Choice(range(len(distribution.choices)))
    return (Integer if _is_whole(distribution) else Real)(*_bounds(distribution))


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
