"""Seeded problems with other kinds of variable. The small ones come with their exact fronts."""

import itertools

import moocore
import numpy as np
import torch
from scipy import optimize

import torchmoead as tm


def exact(F):
    return torch.from_numpy(moocore.filter_dominated(np.asarray(F)))


def share_of_exact(result, front):
    """The median share of the front's hypervolume, up to a tenth of its range past its worst values."""
    corner = front.amax(dim=0) + 0.1 * (front.amax(dim=0) - front.amin(dim=0))
    return (tm.indicators.hypervolume(result.F, corner) / tm.indicators.hypervolume(front, corner)).median().item()


def blend(seed, seen=None):
    """Mean and variance of 25 parts that sum to one, with at most 0.4 and at least 0.05 in each of five groups."""
    random = np.random.default_rng(seed)
    loadings, gain = random.normal(0.1, 0.1, (25, 3)), random.uniform(0.02, 0.15, 25)
    covariance = loadings @ loadings.T + np.diag(random.uniform(0.05, 0.3, 25) ** 2)
    rules = [optimize.LinearConstraint(np.ones(25), 1, 1), optimize.LinearConstraint(np.eye(5).repeat(5, 1), 0.05, 0.4)]

    def objectives(X):
        if seen is not None:
            seen.append(X.clone())
        return torch.stack([(X @ torch.from_numpy(covariance) * X).sum(-1), -X @ torch.from_numpy(gain)], dim=-1)

    def best(appetite):
        cost, slope = (
            (lambda x: x @ covariance @ x - appetite * gain @ x),
            (lambda x: 2 * covariance @ x - appetite * gain),
        )
        options = {"method": "SLSQP", "bounds": [(0, 1)] * 25, "constraints": rules, "tol": 1e-12}
        return optimize.minimize(cost, np.full(25, 0.04), jac=slope, **options).x

    front = exact(objectives(torch.from_numpy(np.array([best(each) for each in np.geomspace(1e-3, 100, 400)]))))
    seen and seen.clear()
    return tm.Problem(objectives, [0] * 25, [1] * 25, n_obj=2, linear=rules), front


def sites(seed):
    """The cost of 5 sites of 30, and the customers' distance to the nearest."""
    random = np.random.default_rng(seed)
    distance = torch.cdist(*(torch.from_numpy(random.random((count, 2))) for count in (30, 40)))
    cost = torch.from_numpy(random.uniform(1, 10, 30))

    def objectives(v):
        return torch.stack([cost[v["open"]].sum(-1), distance[v["open"]].amin(dim=1).sum(-1)], dim=-1)

    every = torch.tensor(list(itertools.combinations(range(30), 5)))
    return tm.Problem.from_variables(objectives, {"open": tm.Subset(30, 5)}, n_obj=2), exact(
        objectives({"open": every})
    )


def jobs(seed):
    """The weighted completion time and the tardiness of 9 jobs on one machine."""
    length, weight, due = torch.from_numpy(
        np.random.default_rng(seed).uniform([[1], [1], [5]], [[10], [5], [40]], (3, 9))
    )

    def objectives(v):
        end = length[v["order"]].cumsum(-1)
        return torch.stack([(end * weight[v["order"]]).sum(-1), (end - due[v["order"]]).clamp(min=0).sum(-1)], dim=-1)

    every = torch.tensor(list(itertools.permutations(range(9))))
    return tm.Problem.from_variables(objectives, {"order": tm.Permutation(9)}, n_obj=2), exact(
        objectives({"order": every})
    )


def choices(seed):
    """12 choices of 8 options, whose two costs add up."""
    table, front = np.random.default_rng(seed).random((12, 8, 2)), np.zeros((1, 2))
    for options in table:
        front = exact((front[:, None] + options).reshape(-1, 2)).numpy()
    variables = {f"part {index}": tm.Choice(list("abcdefgh")) for index in range(12)}

    def objectives(v):
        return sum(options[v[name]] for options, name in zip(torch.from_numpy(table), variables, strict=True))

    return tm.Problem.from_variables(objectives, variables, n_obj=2), torch.from_numpy(front)


EXACT = {blend: 20_000, sites: 5000, jobs: 5000, choices: 10_000}
