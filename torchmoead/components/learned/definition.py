"""Keep the best point of a few weighted sums, learn each feature's effect from their children, and walk on those."""

import math

import torch
from torch import Tensor

from torchmoead.components.learned.moves import MOVES_OF, Moves, edge
from torchmoead.components.learned.records import Effects, Leaders, Limits, Places
from torchmoead.kernels.data import Breeding, Constraints, Kind, Points, State
from torchmoead.kernels.torch.evaluate import mark_failures
from torchmoead.support import random
from torchmoead.support.random import below
from torchmoead.support.tensors import rows_at

WALK, MOVES = 3, 4  # the three blind moves come first
BLOCK, MOVE, HEAT, INSTEAD = range(4)  # the rows of a batch's words
ONE, WORD, LUCK = range(3)  # the rows of a round's words
UNIT = 2.0**-16  # of a word's top 16 bits
LEAST_ODDS = 0.05  # of each move, beside its share of the merit

# A walk has so many rounds, in each of which it makes the best of so many random moves. It evaluates nothing.
ROUNDS, TRIALS = 24, 16
WALK_HEAT, WALK_COOLING = 0.7, 1.5 / ROUNDS  # a move may cost so many steps at first, and nothing near the end
JITTER = 1e-3  # breaks ties, so that rounding decides nothing
PENALTY = 20  # for each step by which a limit is predicted to be broken

MEMORY = 256  # children, of the steps and the merits
LONGEST_STEP = 8  # times the usual one; an outlier counts as that
LEAST_GAIN = 1e-6
LEAST_VARIANCE = 1e-3


def uniform(words: Tensor, like: Tensor) -> Tensor:
    return ((words >> 15) + 1).to(like.dtype) * UNIT


def breed_from_leaders(
    state: State, plan: Breeding, places: Places, limits: Limits, leaders: Leaders, effects: Effects, step: int
) -> None:
    """Make each child from a leader's point, by a walk or a blind move in one block. The leaders take turns."""
    batch, count, draws = state.pool.shape[1], len(leaders.weights), random.Draws(leaders.keys, step)
    words = draws.words(random.MATE, 4, batch)
    blind_words, *rounds = draws.words(random.MUTATE, batch, 1 + ROUNDS, 3, TRIALS).unbind(2)
    leader = (torch.arange(batch, device=words.device) + step * batch % count) % count
    first, move = places.first[below(words[:, BLOCK], len(places.first))], _drawn_move(leaders.merit, words[:, MOVE])
    children, heat = leaders.X[:, leader], WALK_HEAT * uniform(words[:, HEAT], leaders.X).square()
    for kind, size, example in places.shapes:
        inside = (places.kind[first] == kind.value) & (places.size[first] == size)
        block = torch.where(inside, first, example)[..., None] + torch.arange(size, device=words.device)
        columns, moves = places.column[block].long(), MOVES_OF[kind](places.levels[block], places.feature[block])
        codes = (children.gather(-1, columns) - plan.lower[columns]).long()
        walked = _walked(codes, moves, limits, leaders, effects, leader, heat, rounds)
        walked = walked.sort(dim=-1).values if kind == Kind.SUBSET else walked
        stayed = inside & (move == WALK) & (walked == codes).all(dim=-1)
        move = torch.where(stayed, below(words[:, INSTEAD], WALK), move)
        codes = torch.where(move[..., None] == WALK, walked, _moved_blindly(codes, moves, move, blind_words))
        codes = codes.sort(dim=-1).values if kind == Kind.SUBSET else codes
        children = torch.where(inside[..., None], children.scatter(-1, columns, plan.lower[columns] + codes), children)
    chosen = state.operator == leaders.operator
    torch.where(chosen[..., None], children, state.offspring, out=state.offspring)
    state.child_id.copy_(torch.where(chosen, leader * MOVES + move, state.child_id))
    state.pool.masked_fill_(chosen, -1)


def _drawn_move(merit: Tensor, words: Tensor) -> Tensor:
    ends = (merit / merit.sum(dim=-1, keepdim=True) + LEAST_ODDS).cumsum(dim=-1)
    return (uniform(words, merit)[..., None] * (1 + MOVES * LEAST_ODDS) > ends[:, None, :-1]).sum(dim=-1)


def _moved_blindly(codes: Tensor, moves: Moves, move: Tensor, words: Tensor) -> Tensor:
    """Make the first of the trials that is a move."""
    one, word, moved = below(words[:, :, ONE], codes.shape[-1]), words[:, :, WORD], codes
    for each in range(WALK):
        possible = moves.exchanged(codes, each, one, word)[1]
        trial = possible.int().argmax(dim=-1, keepdim=True)
        made = moves.made(codes, each, one.gather(-1, trial), word.gather(-1, trial))
        moved = torch.where(possible.gather(-1, trial) & (move[..., None] == each), made, moved)
    return moved


def _walked(
    codes: Tensor,
    moves: Moves,
    limits: Limits,
    leaders: Leaders,
    effects: Effects,
    leader: Tensor,
    heat: Tensor,
    rounds: list[Tensor],
) -> Tensor:
    """Anneal on the model: lower the predicted weighted sum within the predicted limits."""
    n_obj = leaders.weights.shape[1]
    prices, steps = _prices(leaders)[:, leader, None], leaders.steps[:, None, None, n_obj:]
    held = leaders.values[:, leader, None, n_obj:]
    for turn, words in enumerate(rounds):
        move, one, word = turn % 2, below(words[:, :, ONE], codes.shape[-1]), words[:, :, WORD]
        features, possible = moves.exchanged(codes, move, one, word)
        exchanged = rows_at(effects.mean, (torch.stack(features, dim=-1) * possible[..., None]).flatten(1))
        exchanged = exchanged.view(*one.shape, len(features), -1)
        change = (exchanged[..., ::2, :] - exchanged[..., 1::2, :]).sum(dim=-2)
        allowance = heat[..., None] * max(1 - WALK_COOLING * turn, 0) + JITTER
        cost = (prices * change[..., :n_obj]).sum(dim=-1) - allowance * uniform(words[:, :, LUCK], heat)
        if len(limits.low):
            cost += PENALTY * (_excess(limits, held + change[..., n_obj:], steps) - _excess(limits, held, steps))
        least, trial = torch.where(possible & (cost < 0), cost, 0).min(dim=-1, keepdim=True)
        codes = torch.where(least < 0, moves.made(codes, move, one.gather(-1, trial), word.gather(-1, trial)), codes)
        if len(limits.low):
            change = change[..., n_obj:].gather(2, trial[..., None].expand_as(held))
            held = torch.where(least[..., None] < 0, held + change, held)
    return codes


def _prices(leaders: Leaders) -> Tensor:
    return leaders.weights / leaders.steps[:, None, : leaders.weights.shape[1]]


def _excess(limits: Limits, values: Tensor, steps: Tensor) -> Tensor:
    excess = torch.where(values > limits.high, values - limits.high, limits.low - values) / steps - limits.slack
    return torch.where(excess > 0, excess, 0).sum(dim=-1)


def values_of(limits: Limits, X: Tensor, F: Tensor, G: Tensor) -> Tensor:
    return torch.cat([F, G, *((X * rule).sum(dim=-1, keepdim=True) for rule in limits.rules)], dim=-1)


def learn_from_children(
    state: State,
    plan: Breeding,
    places: Places,
    limits: Limits,
    leaders: Leaders,
    effects: Effects,
    constraints: Constraints,
    step: int,
) -> None:
    """Learn from each child's difference to its leader's present point, and then offer all children to all leaders.

    Any two evaluated points teach something. So a child may have been repaired, and may come late.
    """
    values = values_of(limits, state.offspring, state.new_F, constraints.G)
    children = Points(state.offspring, values, mark_failures(state.new_F, state.new_violation))
    own = state.operator == leaders.operator
    leader, move = state.child_id.long() // MOVES * own, state.child_id % MOVES
    change = values - rows_at(leaders.values, leader)
    _update_merit(leaders, children, leader, torch.where(own, move, -1))
    _update_steps(leaders, change, own & (move != WALK))
    features, signs = _differences(places, plan, state.offspring, rows_at(leaders.X, leader))
    for lesson in zip(features.unbind(1), (signs * own[..., None]).unbind(1), change.unbind(1), strict=True):
        _learn(effects, *lesson)
    accept(leaders, children)


def _costs(leaders: Leaders, values: Tensor) -> Tensor:
    """Return how much worse each point is than each leader's, `[runs, points, leaders]`."""
    n_obj = leaders.weights.shape[1]
    held = torch.where(leaders.violation[..., None] == 0, leaders.values[..., :n_obj], 0)
    return (_prices(leaders)[:, None] * (values[:, :, None, :n_obj] - held[:, None])).sum(dim=-1)


def _update_merit(leaders: Leaders, children: Points, leader: Tensor, move: Tensor) -> None:
    gain = (-_costs(leaders, children.F).gather(-1, leader[..., None])[..., 0]).clamp(0, 1).sqrt()
    gain = torch.where(children.violation == 0, gain, 0)
    gain = torch.where(children.violation < leaders.violation.gather(1, leader), 1, gain) + LEAST_GAIN
    _average(leaders.merit, gain[:, None], move[:, None] == torch.arange(MOVES, device=move.device)[:, None])


def _update_steps(leaders: Leaders, change: Tensor, blind: Tensor) -> None:
    sizes = change.abs().mT.contiguous()
    counted = blind[:, None] & (sizes > 0) & (sizes < math.inf)
    _average(leaders.steps, torch.minimum(sizes, LONGEST_STEP * leaders.steps[..., None]), counted)


def _average(means: Tensor, news: Tensor, counted: Tensor) -> None:
    means += torch.where(counted, news - means[..., None], 0).sum(dim=-1) / (MEMORY + counted.sum(dim=-1))


def features_of(places: Places, plan: Breeding, X: Tensor) -> Tensor:
    codes, following = ((X - plan.lower)[..., each].long() for each in (places.column, places.following))
    return places.feature + torch.where(places.kind == Kind.PERMUTATION.value, edge(codes, following), codes)


def _differences(places: Places, plan: Breeding, children: Tensor, parents: Tensor) -> tuple[Tensor, Tensor]:
    """Return the features of both, and their signs: 1 if only the child has it, -1 if only the parent, else 0."""
    features = torch.cat([features_of(places, plan, X) for X in (children, parents)], dim=-1)
    features, source = features.sort(dim=-1, stable=True)
    shared = (features == features.roll(1, -1)) | (features == features.roll(-1, -1))
    return features, torch.where(source < len(places.column), 1, -1) * ~shared


def _learn(effects: Effects, features: Tensor, signs: Tensor, change: Tensor) -> None:
    """Share out the error of the predicted change by the variances: a Kalman filter without covariances."""
    variance = effects.variance.gather(1, features)
    shares = variance * signs.abs()
    shares /= shares.sum(dim=-1, keepdim=True).clamp(min=LEAST_VARIANCE)
    error = change - (rows_at(effects.mean, features) * signs[..., None]).mT.contiguous().sum(dim=-1)
    updates = (signs * shares)[..., None] * error.nan_to_num(0, 0, 0)[:, None]
    effects.mean.scatter_add_(1, features[..., None].expand_as(updates), updates)
    effects.variance.scatter_(1, features, (variance * (1 - shares)).clamp(min=LEAST_VARIANCE))


def accept(leaders: Leaders, points: Points) -> None:
    """Give each leader the best of the points, whose F are values, unless that is worse. So it can cross a plateau."""
    violation = points.violation[..., None]
    least, best = torch.where(violation == 0, _costs(leaders, points.F), math.inf).min(dim=1)
    lowest, nearest = violation.min(dim=1)
    best, moved = torch.where(lowest == 0, best, nearest), (least <= 0) | (lowest < leaders.violation)
    torch.where(moved[..., None], rows_at(points.X, best), leaders.X, out=leaders.X)
    torch.where(moved[..., None], rows_at(points.F, best), leaders.values, out=leaders.values)
    torch.where(moved, lowest, leaders.violation, out=leaders.violation)
