"""Two of pymoo's algorithms, built to fit each problem of study.toml."""

from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.rvea import RVEA

import torchmoead as tm


def directions(n_obj, pop_size):
    return tm.directions.uniform(n_obj, pop_size).numpy()


pymoo_nsga3 = tm.Algorithm.from_pymoo(lambda n_obj, pop_size: NSGA3(directions(n_obj, pop_size)))
pymoo_rvea = tm.Algorithm.from_pymoo(lambda n_obj, pop_size: RVEA(directions(n_obj, pop_size)))
