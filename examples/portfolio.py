"""A linear rule: shares of twelve assets that add up to one, for return, risk and carbon. The assets are made up."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import LinearConstraint

import torchmoead as tm

random = np.random.default_rng(0)
RETURNS = np.linspace(2, 11, 12)
LOADINGS = np.column_stack([RETURNS * random.uniform(0.8, 1.6, 12), np.diag(RETURNS)])
CARBON = random.uniform(20, 200, 12)


def portfolio(X):
    return np.column_stack([X @ RETURNS, np.linalg.norm(X @ LOADINGS, axis=1), X @ CARBON])


problem = tm.Problem.from_numpy(
    portfolio,
    lower=0,
    upper=[0.4] * 12,
    n_obj=3,
    maximize=[True, False, False],
    objective_names=["return (%)", "risk (%)", "carbon (t/MEUR)"],
    linear=LinearConstraint(np.ones(12), 1, 1),
)
result = tm.minimize(problem, evaluations=6000)
print(result.compromise([2, 1, 1])[0].numpy().round(2))
tm.plot.front(result)
plt.savefig("portfolio.png", dpi=80)
