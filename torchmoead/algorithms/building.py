"""From an algorithm's description to its search: the algorithm proper, and the parts around it."""

import torch

from torchmoead import directions
from torchmoead.algorithms.adaptive import relocation
from torchmoead.algorithms.adaptive.archive import Archiving
from torchmoead.algorithms.adaptive.normalisation import Normalisation
from torchmoead.algorithms.adaptive.operator_choice import OperatorChoice
from torchmoead.algorithms.adaptive.operators import Operator, operators_for
from torchmoead.algorithms.adaptive.preference import Focus
from torchmoead.algorithms.base import Algorithm, Setting, population
from torchmoead.algorithms.moead.algorithm import Decomposition
from torchmoead.algorithms.moead.subproblems import Rules
from torchmoead.algorithms.nsga3 import NSGA3, NicheSearch
from torchmoead.algorithms.own_variation import OwnOperator
from torchmoead.algorithms.search import Search
from torchmoead.algorithms.settings import MOEAD, variations_of
from torchmoead.algorithms.sms_emoa import SMSEMOA, HypervolumeSearch
from torchmoead.algorithms.surrogate.search import Surrogate, SurrogateSearch, first_size
from torchmoead.algorithms.variables.joining import add_parts_for_variables
from torchmoead.problems.problem import Problem
from torchmoead.scalarization import as_scalarization
from torchmoead.support.tensors import host_floats


def build_search(algorithm: Algorithm, setting: Setting) -> Search:
    search: Search
    own, moves = {index: each for index, each in enumerate(variations_of(algorithm)) if callable(each)}, None
    if own and setting.groups:
        raise ValueError("a variation of your own varies numbers only; with a Choice, Permutation or Subset, use SBX()")
    if isinstance(algorithm, MOEAD):
        operators = operators_for(variations_of(algorithm), algorithm.parts if algorithm.normalize else (), setting)
        search, moves = _moead(algorithm, operators, setting), [each.move for each in operators]
    elif isinstance(algorithm, NSGA3):
        search = NicheSearch(algorithm, setting)
    elif isinstance(algorithm, SMSEMOA):
        search = HypervolumeSearch(algorithm, setting)
    else:
        assert isinstance(algorithm, Surrogate)
        search = SurrogateSearch(algorithm, setting)
    search.parts += [OwnOperator(search, vary, index) for index, vary in own.items()]
    add_parts_for_variables(search, moves)
    search.assemble()
    return search


def _moead(algorithm: MOEAD, operators: list[Operator], setting: Setting) -> Search:
    plain = {name: getattr(algorithm, name) for name in Rules._field_defaults}
    rules = Rules(as_scalarization(algorithm.scalarization), [each.variation for each in operators], **plain)
    search = Decomposition(setting, _weights(algorithm, setting.n_obj), rules)
    parts, moves = search.parts, algorithm.relocate and search.pop <= relocation.LARGEST_POPULATION
    if algorithm.normalize:
        parts.append(Normalisation(search))
    if algorithm.preference is not None:
        parts.append(Focus(search, algorithm.preference))
    if len(operators) > 1:
        parts.append(OperatorChoice(search, [each.claim for each in operators]))
    parts += [each.part(search, index) for index, each in enumerate(operators) if each.part is not None]
    if algorithm.archive or moves:
        parts.append(archiving := Archiving(search, reported=algorithm.archive))
        if moves:
            parts.append(relocation.Relocation(search, archiving.archive))
    return search


def _weights(algorithm: MOEAD, n_obj: int) -> torch.Tensor:
    if algorithm.directions is None:
        return directions.uniform(n_obj, population(algorithm, n_obj))
    weights = host_floats("directions", algorithm.directions)
    if weights.shape[1] != n_obj:
        raise ValueError(
            f"directions have {weights.shape[1]} columns, but the problem has {n_obj} objectives; "
            "give one column for each"
        )
    return weights / weights.sum(dim=1, keepdim=True)


def first_population(algorithm: Algorithm, problem: Problem) -> int:
    return (
        first_size(algorithm, problem.n_var)
        if isinstance(algorithm, Surrogate)
        else population(algorithm, problem.n_obj)
    )
