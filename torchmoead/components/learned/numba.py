"""The CPU kernels of `definition`. A call works on one run, and `at` numbers a leader among those of all runs."""

import math
from typing import Any

from torchmoead.components.kinds.numba import PERMUTATION
from torchmoead.components.kinds.numba import pick as below
from torchmoead.components.learned import definition
from torchmoead.components.learned.definition import LUCK, MEMORY, MOVES, ONE, ROUNDS, TRIALS, WALK, WORD
from torchmoead.components.learned.numba_moves import edge, exchanged, make_move, read_codes, write_codes
from torchmoead.kernels.numba.common import violation_of
from torchmoead.kernels.numba.compiler import helper
from torchmoead.kernels.numba.memory import copy, own, store
from torchmoead.kernels.numba.random import derive_keys, word_at, words
from torchmoead.kernels.numba.simd import LANES, lanes
from torchmoead.support.random import MATE, MUTATE

ROUND_WORDS = 3 * TRIALS


@helper
def uniform(word: int) -> float:
    return ((word >> 15) + 1) * definition.UNIT


@helper
def draw_round(numbers: Any, key: Any, child: int, turn: int) -> None:
    slot = (child * (1 + ROUNDS) + turn) * ROUND_WORDS
    for first in range(0, ROUND_WORDS, LANES):
        store(numbers + first, words(key, lanes() + (slot + first)), lanes() < LANES)


@helper
def change_of(s: Any, effects: Any, pairs: Any, count: int) -> float:
    change = 0.0
    for index in range(0, count, 2):
        change += effects[pairs[index] * s.values] - effects[pairs[index + 1] * s.values]
    return change


@helper
def excess(s: Any, limit: int, value: float, step: float) -> float:
    beyond = value - s.limit_high[limit] if value > s.limit_high[limit] else s.limit_low[limit] - value
    return max(beyond / step - s.limit_slack[limit], 0.0) if beyond > 0 else 0.0


@helper
def walk(s: Any, run: int, leader: int, child: int, first: int, heat: float, thread: int) -> None:
    codes, held, pairs = own(s, s.work_codes, thread), own(s, s.work_held, thread), own(s, s.work_pairs, thread)
    numbers, key = own(s, s.work_numbers, thread), own(s, s.work_keys, thread) + 2 * MUTATE
    prices, predicted = own(s, s.work_prices, thread), own(s, s.work_predicted, thread)
    mean, steps = s.effect_mean + run * s.features * s.values, s.leader_steps + run * s.values
    n_obj, size = s.n_obj, s.place_size[first]
    for k in range(n_obj):
        prices[k] = s.leader_weights[leader * n_obj + k] / steps[k]
    for k in range(n_obj, s.values):
        predicted[k] = s.leader_values[(run * s.leaders + leader) * s.values + k]
    for turn in range(ROUNDS):
        draw_round(numbers, key, child, 1 + turn)
        move, best, least, broken = turn % 2, -1, 0.0, 0.0
        allowance = heat * max(1 - definition.WALK_COOLING * turn, 0.0) + definition.JITTER
        for k in range(n_obj, s.values):
            broken += excess(s, k - n_obj, predicted[k], steps[k])
        for trial in range(TRIALS):
            one, word = below(numbers[ONE * TRIALS + trial], size), numbers[WORD * TRIALS + trial]
            count = exchanged(s, first, codes, held, move, one, word, pairs)
            if not count:
                continue
            cost, breaks = -allowance * uniform(numbers[LUCK * TRIALS + trial]), 0.0
            for k in range(n_obj):
                cost += prices[k] * change_of(s, mean + k, pairs, count)
            if not broken and cost >= least:
                continue
            for k in range(n_obj, s.values):
                breaks += excess(s, k - n_obj, predicted[k] + change_of(s, mean + k, pairs, count), steps[k])
            cost += definition.PENALTY * (breaks - broken)
            if cost < least:
                best, least = trial, cost
        if best >= 0:
            one, word = below(numbers[ONE * TRIALS + best], size), numbers[WORD * TRIALS + best]
            count = exchanged(s, first, codes, held, move, one, word, pairs)
            for k in range(n_obj, s.values):
                predicted[k] += change_of(s, mean + k, pairs, count)
            make_move(s, first, codes, held, move, one, word)


@helper
def move_blindly(s: Any, child: int, first: int, move: int, thread: int) -> None:
    codes, held, numbers = own(s, s.work_codes, thread), own(s, s.work_held, thread), own(s, s.work_numbers, thread)
    draw_round(numbers, own(s, s.work_keys, thread) + 2 * MUTATE, child, 0)
    for trial in range(TRIALS):
        one, word = below(numbers[ONE * TRIALS + trial], s.place_size[first]), numbers[WORD * TRIALS + trial]
        if exchanged(s, first, codes, held, move, one, word, own(s, s.work_pairs, thread)):
            make_move(s, first, codes, held, move, one, word)
            return


@helper
def drawn_move(merit: Any, word: int) -> int:
    total, end, move = 0.0, 0.0, 0
    for each in range(MOVES):
        total += merit[each]
    for each in range(MOVES - 1):
        end += merit[each] / total + definition.LEAST_ODDS
        move += uniform(word) * (1 + MOVES * definition.LEAST_ODDS) > end
    return move


def breed_from_leaders(s: Any, run: int, step: int, thread: int) -> None:
    batch, keys, codes = s.batch, own(s, s.work_keys, thread), own(s, s.work_codes, thread)
    derive_keys(keys, s.leader_keys + 2 * run, step)
    key = keys + 2 * MATE
    for child in range(batch):
        if s.operator[run * batch + child] != s.leader_operator:
            continue
        row, leader = s.offspring + (run * batch + child) * s.n_var, (step * batch + child) % s.leaders
        first = s.place_first[below(word_at(key, definition.BLOCK * batch + child), s.places)]
        move = drawn_move(s.leader_merit + run * MOVES, word_at(key, definition.MOVE * batch + child))
        copy(row, s.leader_X + (run * s.leaders + leader) * s.n_var, s.n_var)
        read_codes(s, row, first, codes, own(s, s.work_held, thread))
        if move == WALK:
            luck = uniform(word_at(key, definition.HEAT * batch + child))
            walk(s, run, leader, child, first, definition.WALK_HEAT * luck * luck, thread)
            if not write_codes(s, row, first, codes):
                move = below(word_at(key, definition.INSTEAD * batch + child), WALK)
        if move != WALK:
            move_blindly(s, child, first, move, thread)
            write_codes(s, row, first, codes)
        s.child_id[run * batch + child], s.pool[run * batch + child] = leader * MOVES + move, -1


@helper
def value_of(s: Any, row: int, k: int) -> float:
    if k < s.n_obj:
        return s.new_F[row * s.n_obj + k]
    if k < s.n_obj + s.n_con:
        return s.constraint_G[row * s.n_con + k - s.n_obj]
    rule, total = s.limit_rules + (k - s.n_obj - s.n_con) * s.n_var, 0.0
    for column in range(s.n_var):
        total += rule[column] * s.offspring[row * s.n_var + column]
    return total


@helper
def cost_of(s: Any, run: int, row: int, leader: int) -> float:
    cost, at = 0.0, run * s.leaders + leader
    for k in range(s.n_obj):
        held = s.leader_values[at * s.values + k] if s.leader_violation[at] == 0 else 0.0
        price = s.leader_weights[leader * s.n_obj + k] / s.leader_steps[run * s.values + k]
        cost += price * (s.new_F[row * s.n_obj + k] - held)
    return cost


@helper
def update_merit(s: Any, run: int, move: int) -> None:
    merit, total, count = s.leader_merit + (run * MOVES + move), 0.0, 0
    for row in range(run * s.batch, (run + 1) * s.batch):
        if s.operator[row] == s.leader_operator and s.child_id[row] % MOVES == move:
            leader, violation = s.child_id[row] // MOVES, violation_of(s, row)
            gain = math.sqrt(min(max(-cost_of(s, run, row, leader), 0.0), 1.0)) if violation == 0 else 0.0
            gain = 1.0 if violation < s.leader_violation[run * s.leaders + leader] else gain
            total, count = total + gain + definition.LEAST_GAIN - merit[0], count + 1
    merit[0] += total / (MEMORY + count)


@helper
def update_step(s: Any, run: int, k: int) -> None:
    step, total, count = s.leader_steps + (run * s.values + k), 0.0, 0
    for row in range(run * s.batch, (run + 1) * s.batch):
        if s.operator[row] == s.leader_operator and s.child_id[row] % MOVES != WALK:
            at = run * s.leaders + s.child_id[row] // MOVES
            size = abs(value_of(s, row, k) - s.leader_values[at * s.values + k])
            if 0 < size < math.inf:
                total, count = total + min(size, definition.LONGEST_STEP * step[0]) - step[0], count + 1
    step[0] += total / (MEMORY + count)


@helper
def feature_at(s: Any, row: Any, place: int) -> int:
    column = s.place_column[place]
    code = int(row[column] - s.lower[column])
    if s.place_kind[place] == PERMUTATION:
        code = edge(code, int(row[s.place_following[place]]))
    return s.place_feature[place] + code


@helper
def differences(s: Any, child: Any, parent: Any, pairs: Any, marks: Any) -> int:
    """Write the features that only the child has and those that only the parent has, in turn. Return how many.

    `marks` is all zero before and after.
    """
    count = 0
    for place in range(s.places):
        column = s.place_column[place]
        if s.place_kind[place] == PERMUTATION or child[column] != parent[column]:
            pairs[count], pairs[count + 1] = feature_at(s, child, place), feature_at(s, parent, place)
            count += 2 * (pairs[count] != pairs[count + 1])
    for index in range(count):
        marks[pairs[index]] += 1
    added, removed = 0, 1
    for index in range(0, count, 2):
        new, old = pairs[index], pairs[index + 1]
        pairs[added], pairs[removed] = new, old
        added, removed = added + 2 * (marks[new] == 1), removed + 2 * (marks[old] == 1)
        marks[new] = marks[old] = 0
    return added


@helper
def learn(s: Any, run: int, row: int, at: int, thread: int) -> None:
    pairs, marks = own(s, s.work_differences, thread), own(s, s.work_marks, thread)
    mean, variance = s.effect_mean + run * s.features * s.values, s.effect_variance + run * s.features
    count = differences(s, s.offspring + row * s.n_var, s.leader_X + at * s.n_var, pairs, marks)
    total = 0.0
    for index in range(count):
        total += variance[pairs[index]]
    for k in range(s.values):
        error = value_of(s, row, k) - s.leader_values[at * s.values + k] - change_of(s, mean + k, pairs, count)
        for index in range(count if abs(error) < math.inf else 0):
            mean[pairs[index] * s.values + k] += (1 - 2 * (index & 1)) * variance[pairs[index]] / total * error
    for index in range(count):
        held = variance[pairs[index]]
        variance[pairs[index]] = max(held * (1 - held / total), definition.LEAST_VARIANCE)


@helper
def accept(s: Any, run: int, leader: int) -> None:
    at = run * s.leaders + leader
    best, least, lowest = -1, 0.0, s.leader_violation[at]
    for row in range(run * s.batch, (run + 1) * s.batch):
        violation, cost = violation_of(s, row), cost_of(s, run, row, leader)
        if violation < lowest or (violation == 0 and (cost < least or (cost == 0 and best < 0))):
            best, least, lowest = row, cost, violation
    if best >= 0:
        copy(s.leader_X + at * s.n_var, s.offspring + best * s.n_var, s.n_var)
        s.leader_violation[at] = lowest
        for k in range(s.values):
            s.leader_values[at * s.values + k] = value_of(s, best, k)


def learn_from_children(s: Any, run: int, step: int, thread: int) -> None:
    for move in range(MOVES):
        update_merit(s, run, move)
    for k in range(s.values):
        update_step(s, run, k)
    for row in range(run * s.batch, (run + 1) * s.batch):
        if s.operator[row] == s.leader_operator:
            learn(s, run, row, run * s.leaders + s.child_id[row] // MOVES, thread)
    for leader in range(s.leaders):
        accept(s, run, leader)
