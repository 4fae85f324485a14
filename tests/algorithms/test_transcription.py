"""Algorithms 1 and 2, loop by loop in plain Python. Only the random words and the quantile tables are shared."""

import math

import numpy as np
import pytest
import torch
from helpers import search_of

import torchmoead as tm
from torchmoead.kernels import data
from torchmoead.support import random

POP, NEIGHBOURS, N_VAR, SEED = 20, 6, 4, 11
PROBLEM = tm.problems.ZDT1(N_VAR)
SPREAD, STEPS = data.spread_table(20), data.mutation_table(20)


def pick(word, size):
    return word * size >> 31


class Transcription:
    def __init__(self, X, rule, differential, batch):
        self.rule, self.differential, self.batch = rule, differential, batch
        self.X, self.F = X, [self.evaluate(x) for x in X]
        self.ideal = [min(column) for column in zip(*self.F, strict=True)]
        self.utility, self.earlier, self.done = [1.0] * POP, list(self.F), 0
        self.weights = [(i / (POP - 1), 1 - i / (POP - 1)) for i in range(POP)]
        directions = [np.divide(w, math.hypot(*w)) for w in self.weights]
        self.neighbours = [
            sorted(range(POP), key=lambda j, own=own: round(math.dist(own, directions[j]), 9))[:NEIGHBOURS]
            for own in directions
        ]

    def evaluate(self, x):
        return PROBLEM.evaluate(x).F.tolist()

    def g(self, f, i):
        norm = math.hypot(*self.weights[i])
        return max((f[k] - self.ideal[k]) / ((self.weights[i][k] or 1e-4) / norm) for k in range(2))

    def step(self):
        draws = random.Draws(random.seed_keys([SEED], "cpu"), self.done // self.batch)
        mate = draws.words(random.MATE, data.ENTRANTS + 10, self.batch)[0].T.tolist()
        streams = [
            draws.words(s, self.batch, N_VAR)[0].tolist() for s in (random.CROSS, random.MUTATE, random.MUTATION_STEP)
        ]
        order = (draws.words(random.ORDER, self.batch, POP)[0] >> 1).tolist()
        bred = [self.breed(self.done + child, mate[child], *(s[child] for s in streams)) for child in range(self.batch)]
        values = [self.evaluate(y) for y, _ in bred]
        self.ideal = [min(column) for column in zip(self.ideal, *values, strict=True)]
        for (y, pool), f, priority in zip(bred, values, order, strict=True):
            self.replace(y, f, sorted(pool, key=priority.__getitem__))
        self.done += self.batch
        if self.done % (30 * POP // 5) == 0:
            for i in range(POP):
                old, new = self.g(self.earlier[i], i), self.g(self.F[i], i)
                delta = max(0, (old - new) / old) if old else 0
                self.utility[i] = 1 if delta > 0.001 else (0.95 + 0.05 * delta / 0.001) * self.utility[i]
            self.earlier = list(self.F)

    def breed(self, number, words, cross, mutate, steps):
        place, entrants = number % (POP // 5), [pick(word, POP) for word in words[data.ENTRANTS :]]
        i = (0, POP - 1)[place] if place < 2 else max(entrants, key=self.utility.__getitem__)
        pool = list(self.neighbours[i] if words[data.POOL] / 2**31 < 0.9 else range(POP))
        left = list(pool)
        r1, r2 = (self.X[left.pop(pick(words[row], len(left)))] for row in (data.FIRST_MATE, data.SECOND_MATE))
        y = []
        for j in range(N_VAR):
            if self.differential:
                value = self.X[i][j] + 0.5 * (r1[j] - r2[j])
                if not 0 <= value <= 1:
                    bound = float(value > 1)
                    value = bound + (cross[j] >> 16) / 2**15 * (self.X[i][j] - bound)
            elif cross[j] % 2**16 < 2**15:
                half = SPREAD[cross[j] >> 19] * (1 if cross[j] & 2**16 else -1)
                value = min(1, max(0, r1[j] + float(np.float32(0.5) + half) * (r2[j] - r1[j])))
            else:
                value = r1[j]
            if mutate[j] / 2**31 < 1 / N_VAR:
                start, end = STEPS[steps[j] >> 19 :][:2]
                length = float(start + np.float32(steps[j] % 2**19 / 2**19) * (end - start))
                value = min(1, max(0, value + (length if steps[j] % 2 else -length)))
            y.append(value)
        return y, pool

    def replace(self, y, f, shuffled_pool):
        def gain(i):
            return self.g(self.F[i], i) - self.g(f, i)

        replaced = 0
        if self.rule != "random":
            best = max(range(POP), key=gain if self.rule == "mfi" else lambda i: -self.g(f, i))
            if gain(best) <= 0:
                return
            self.X[best], self.F[best], replaced = y, f, 1
        for i in shuffled_pool:
            if replaced < 2 and gain(i) > 0:
                self.X[i], self.F[i], replaced = y, f, replaced + 1


@pytest.mark.parametrize("backend", ["torch", "numba"])
@pytest.mark.parametrize(
    ("rule", "differential", "batch"),
    [("mfi", False, 1), ("mfi", False, 4), ("mfi", True, 2), ("random", False, 4), ("min-fitness", True, 1)],
)
def test_the_search_follows_the_paper_loop_by_loop(backend, rule, differential, batch):
    variation = tm.DE() if differential else tm.SBX()
    algorithm = tm.MOEAD(POP, replacement=rule, variation=variation, offspring_batch=batch, neighbours=NEIGHBOURS)
    optimizer = tm.Optimizer(PROBLEM, algorithm, seeds=[SEED], backend=backend)
    first = optimizer.ask()
    optimizer.tell(PROBLEM.evaluate(first).F)
    plain = Transcription(first[0].tolist(), rule, differential, batch)
    while plain.done < 840:
        plain.step()
        optimizer.tell(PROBLEM.evaluate(optimizer.ask()).F)
        np.testing.assert_allclose(search_of(optimizer).state.X[0], plain.X, rtol=0, atol=1e-12)
    torch.testing.assert_close(search_of(optimizer).state.utility[0], torch.tensor(plain.utility, dtype=torch.float64))
    assert min(plain.utility) < 1
