"""How often one run of the default goes wrong, and what it makes of bounds that mean "unbounded"."""

import torch

import torchmoead as tm
from benchmarks.rivals import PLAIN_DEFAULT
from torchmoead.cli.output import print_table

CASES = [("zdt2", 2), ("zdt3", 2), ("dtlz4", 3), ("dtlz7", 3), ("dtlz7", 4), ("uf7", 2), ("uf9", 3), ("wfg2", 3)]


def bad_seeds(name, n_obj, algorithm, seeds=range(200)):
    """Return the median IGD after 30,000 evaluations, and the share of seeds with over twice that."""
    problem = tm.problems.get(name, n_obj=n_obj)
    scores = tm.indicators.igd(
        tm.minimize(problem, algorithm, evaluations=30_000, seeds=seeds).F, problem.pareto_front()
    )
    return scores.median().item(), (scores > 2 * scores.median()).double().mean().item()


def spheres(x):
    return torch.stack([(x**2).sum(dim=-1), ((x - 1) ** 2).sum(dim=-1)], dim=-1)


def share_of_the_spheres(bound, algorithm, seeds=range(30)):
    """Return each run's share of the exact hypervolume after 10,000 evaluations."""
    problem = tm.Problem(spheres, [-bound] * 6, [bound] * 6, n_obj=2, compile=True)
    exact = spheres(torch.linspace(0, 1, 10_000, dtype=torch.float64)[:, None].expand(-1, 6))
    found = tm.minimize(problem, algorithm, evaluations=10_000, seeds=seeds).F
    return tm.indicators.hypervolume(found, [6.6, 6.6]) / tm.indicators.hypervolume(exact, [6.6, 6.6])


def main():
    rows = []
    for name, n_obj in CASES:
        figures = [bad_seeds(name, n_obj, algorithm) for algorithm in (None, PLAIN_DEFAULT)]
        rows.append([f"{name}, m = {n_obj}", *(text for igd, bad in figures for text in (f"{igd:.3e}", f"{bad:.1%}"))])
    print_table(["200 seeds", "median IGD", "over twice that", "without its parts", "over twice that"], rows)
    shares = {bound: share_of_the_spheres(bound, None) for bound in (1e3, 1e6, 1e9)}
    rows = [[f"±{bound:g}", f"{each.median():.1%}", f"{each.min():.1%}"] for bound, each in shares.items()]
    print_table(["two spheres, 30 seeds", "median share of the hypervolume", "least"], rows)
