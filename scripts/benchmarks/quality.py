"""The default algorithm against five rivals, in IGD and hypervolume on normalised objectives."""

import dataclasses
import functools

import numpy as np
import torch

import torchmoead as tm
from benchmarks import rivals
from benchmarks.rivals import BUDGETS, CASES, HELD_OUT, POP_SIZE, SEEDS, TUNING
from torchmoead.cli.output import print_table
from torchmoead.study import protocol

RIVALS = ("nsga2", "nsga3", "sms-emoa", "pygmo", "paper")


@functools.cache
def problem_of(case):
    problem = tm.problems.get(case.name, n_obj=case.n_obj, n_var=case.n_var)
    return problem, problem.pareto_front()


def medians(case, F):
    """Return the median IGD and hypervolume, with the true front stretched to the unit box."""
    front = problem_of(case)[1]
    low, high = front.aminmax(dim=0)
    F, front = ((points - low) / (high - low) for points in (torch.as_tensor(F), front))
    return np.median(tm.indicators.igd(F, front)), np.median(tm.indicators.hypervolume(F, [1.1] * case.n_obj))


def our_fronts(case, algorithm, seeds=SEEDS):
    algorithm = dataclasses.replace(algorithm, pop_size=POP_SIZE[case.n_obj])
    return [tm.minimize(problem_of(case)[0], algorithm, evaluations=budget, seeds=seeds).F for budget in BUDGETS]


def measure(case):
    default = tm.MOEAD.adaptive()
    ours = {
        "default": default,
        "no parts": rivals.PLAIN_DEFAULT,
        "paper": protocol.algorithm_for(problem_of(case)[0], "moead-2tchmfi", {}),
    }
    fronts = {name: list(our_fronts(case, algorithm)) for name, algorithm in ours.items()}
    for rival in case.rivals:
        fronts[rival] = np.stack([np.load(rivals.cache_file(case, rival, seed)) for seed in SEEDS], axis=1)
    return {
        (case, budget): {name: medians(case, F[index]) for name, F in fronts.items()}
        for index, budget in enumerate(BUDGETS)
    }


def best_rival(scores):
    return min((name for name in RIVALS if name in scores), key=lambda name: scores[name][0])


def verdict(rows, name):
    ratios = np.array([scores[name][0] / scores[best_rival(scores)][0] for scores in rows])
    volumes = np.array(
        [(scores[name][1], max(scores[each][1] for each in RIVALS if each in scores)) for scores in rows]
    )
    near = volumes[:, 0] >= 0.99 * volumes[:, 1]
    shares = [f"{flags.mean():.0%}" for flags in (ratios <= 1.03, ratios < 1, ratios > 1.3)]
    return [len(rows), *shares, f"{ratios.max():.2f}", f"{np.exp(np.log(ratios).mean()):.3f}", f"{near.mean():.0%}"]


def main():
    rivals.fill_cache(CASES)
    results = {key: scores for case in CASES for key, scores in measure(case).items()}
    halves = {"tuning": TUNING, "held out": HELD_OUT, "all": CASES}
    for half in ("tuning", "held out"):
        rows = []
        for (case, budget), scores in results.items():
            if case in halves[half]:
                best, volume = best_rival(scores), max(scores[name][1] for name in RIVALS if name in scores)
                ratios = [f"{scores[name][0] / scores[best][0]:.2f}" for name in ("default", "no parts")]
                rows.append(
                    [
                        case.label,
                        budget,
                        f"{scores['default'][0]:.3e}",
                        best,
                        *ratios,
                        f"{scores['default'][1]:.3f}",
                        f"{volume:.3f}",
                    ]
                )
        print_table([half, "budget", "IGD", "best rival", "ratio", "no parts", "HV", "best rival's HV"], rows)
    print_table(
        [
            "problems",
            "algorithm",
            "cases",
            "within 3%",
            "ahead of all",
            "over 1.3",
            "worst",
            "geometric mean",
            "HV within 1%",
        ],
        [
            [half, name, *verdict([scores for (case, _), scores in results.items() if case in cases], name)]
            for half, cases in halves.items()
            for name in ("default", "no parts")
        ],
    )
