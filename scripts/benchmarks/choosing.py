"""Choosing from large fronts: the time at each size, beside one pass of moocore's filter over the same points."""

import functools
import time

import moocore
import numpy as np
import torch

import torchmoead as tm
from torchmoead.cli.output import print_table

CASES = {
    'select(10, by="hypervolume"), 3 objectives': (
        3,
        (6, 36, 216),
        lambda runs: runs.merged().select(10, "hypervolume"),
    ),
    "merged().knee(), 8 objectives": (8, (25, 100, 400), lambda runs: runs.merged().knee()),
}


def sphere(X):
    return (X + 0.01) / torch.linalg.vector_norm(X + 0.01, dim=-1, keepdim=True)


def seconds(call):
    call()
    began = time.process_time()
    call()
    return time.process_time() - began


def main():
    rows = []
    for label, (n_obj, counts, choose) in CASES.items():
        problem, size = tm.Problem(sphere, 0, [1] * n_obj, n_obj=n_obj), 120 if n_obj == 3 else 462
        for count in counts:
            runs = tm.minimize(problem, tm.MOEAD(size), evaluations=size, seeds=range(count))
            F = np.vstack(runs.F.numpy())
            ours = seconds(functools.partial(choose, runs))
            theirs = seconds(functools.partial(moocore.is_nondominated, F))
            rows.append([label, f"{len(F):,}", f"{ours:.2f}", f"{1e6 * ours / len(F):.0f}", f"{ours / theirs:.1f}"])
    print_table(["", "points", "seconds", "µs a point", "/ moocore's filter"], rows)
