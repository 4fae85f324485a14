"""A function of one point, with options, an extra output and four objectives. It writes the interactive page."""

import math

import matplotlib.pyplot as plt

import torchmoead as tm

METALS = {"steel": (50, 7850, 2), "copper": (390, 8960, 11), "aluminium": (205, 2700, 4)}  # W/mK, kg/m³, EUR/kg


def exchanger(v):
    conductivity, density, price = METALS[v["metal"]]
    bore = v["bore (mm)"] / 1000
    area = v["tubes"] * math.pi * bore * v["length (m)"]
    speed = 0.004 / (v["tubes"] * math.pi * bore**2 / 4)
    transfer = 1 / (1 / (1400 * speed**0.8 / bore**0.2) + 0.002 / conductivity + 1 / 4000)
    mass = 0.002 * area * density
    return {
        "heat (kW)": 670 * (1 - math.exp(-transfer * area / 16_700)),
        "pressure drop (kPa)": 0.0125 * v["length (m)"] / bore * speed**2,
        "mass (kg)": mass,
        "cost (EUR)": mass * price + 6 * v["tubes"],
        "speed (m/s)": speed,
    }


variables = {
    "metal": tm.Choice(list(METALS)),
    "tubes": tm.Integer(20, 120, step=4),
    "bore (mm)": tm.Choice([10, 12, 16, 20, 25], ordered=True),
    "length (m)": tm.Real(0.5, 4, step=0.05),
}
names = ["heat (kW)", "pressure drop (kPa)", "mass (kg)", "cost (EUR)"]
problem = tm.Problem.from_variables(
    exchanger, variables, n_obj=4, objective_names=names, maximize=[True, False, False, False], pointwise=True
)
result = tm.minimize(problem, evaluations=6000)
print(result.drivers().round(2))
result.explore("heat_exchanger.html", title="Heat exchanger")
tm.plot.front(result)
plt.savefig("heat_exchanger.png", dpi=80)
