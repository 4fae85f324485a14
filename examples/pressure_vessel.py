"""A NumPy function with constraints: the cheapest cylindrical tank for each volume, at 1.2 MPa."""

import matplotlib.pyplot as plt
import numpy as np

import torchmoead as tm

PRESSURE, STRENGTH, PRICE = 1.2, 120.0, 7850 * 2.5  # MPa, MPa, and EUR for a cubic metre of steel


def vessel(X):
    radius, length, wall = X[:, 0], X[:, 1], X[:, 2] / 1000
    cost = PRICE * wall * (2 * np.pi * radius * length + 1.6 * 4 * np.pi * radius**2)  # the ends cost more to form
    volume = np.pi * radius**2 * length + 4 / 3 * np.pi * radius**3
    overstress = PRESSURE * radius / wall - STRENGTH
    overlength = length + 2 * radius - 8
    return np.column_stack([cost, volume]), np.column_stack([overstress, overlength])


problem = tm.Problem.from_numpy(
    vessel,
    lower=[0.3, 0.5, 6],
    upper=[2, 7, 30],
    n_obj=2,
    n_con=2,
    maximize=[False, True],
    variable_names=["radius (m)", "length (m)", "wall (mm)"],
    objective_names=["cost (EUR)", "volume (m³)"],
    compile=True,
)
result = tm.minimize(problem, evaluations=10_000)
print(problem.decode(result.knee()[0]))
tm.plot.front(result)
plt.savefig("pressure_vessel.png", dpi=80)
