"""How often a summary doubts the budget of a poor run, and of a good one.

A run's share is of the hypervolume of as many points of the true front, well spread. Each is judged alone, and as one
of five seeds, where the summary also sees whether they disagree. The thresholds were set on other seeds.
"""

import math

import numpy as np

import torchmoead as tm
from torchmoead import selection
from torchmoead.cli.output import print_table
from torchmoead.search.result import doubts_of, feasible_F

GROUPS = {
    "ten problems": ("zdt1", "zdt3", "zdt4", "dtlz1", "dtlz2", "dtlz7", "wfg4", "uf1", "uf2", "mw3"),
    "ten others": ("dtlz4", "dtlz5", "dtlz6", "wfg2", "wfg7", "uf3", "uf9", "mw1", "mw7", "c3dtlz4"),
    "slow or stuck": ("wfg1", "wfg9", "uf4", "mw5"),
}
BUDGETS, SEEDS = (1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000), range(5, 10)
POOR, GOOD = 0.9, 0.99


def runs_of(name):
    """Yield each run's share, whether it is doubted alone, and whether the summary of all seeds has a doubt.

    The last is NaN for a good run beside worse ones, where a doubt is no false alarm.
    """
    problem = tm.problems.get(name)
    front = problem.pareto_front()
    low, high = front.aminmax(dim=0)
    for budget in BUDGETS:
        result = tm.minimize(problem, evaluations=budget, seeds=SEEDS)
        if budget == BUDGETS[0]:
            best = front[selection.choose(front.numpy(), np.zeros(len(front)), result.F.shape[1], "spread")]
        ours, most = (
            tm.indicators.hypervolume((F - low) / (high - low), [1.1] * problem.n_obj)
            for F in (feasible_F(result), best)
        )
        shares, doubted = (ours / most).tolist(), bool(doubts_of(result))
        for share, alone in zip(shares, (result._improving | ~result.feasible).tolist(), strict=True):
            yield share, alone, math.nan if min(shares) <= GOOD < share else doubted


def row(label, runs):
    runs, cells = np.array(runs), [label]
    for chosen in (runs[runs[:, 0] < POOR], runs[runs[:, 0] > GOOD]):
        cells += [len(chosen), *(f"{np.nanmean(each):.0%}" if np.isfinite(each).any() else "" for each in chosen.T[1:])]
    return cells


def main():
    for group, names in GROUPS.items():
        runs = {name: list(runs_of(name)) for name in names}
        runs["all"] = [run for each in runs.values() for run in each]
        header = [group, f"under {POOR}", "doubted alone", "of five", f"over {GOOD}", "doubted alone", "of five"]
        print_table(header, [row(*each) for each in runs.items()])
