"""Noisy experiments, eight at a time. A made-up reaction stands for the lab."""

import matplotlib.pyplot as plt
import numpy as np

import torchmoead as tm

random = np.random.default_rng(0)


def measure(frame):
    rate = frame["catalyst (%)"] ** 0.5 * np.exp((frame["temperature (°C)"] - 60) / 25)
    converted = 100 * (1 - np.exp(-rate * frame["time (h)"] / 3))
    impurity = converted * np.exp((frame["temperature (°C)"] - 90) / 30) / 10 + frame["time (h)"] / 3
    frame["yield (%)"] = converted - impurity + random.normal(0, 3, len(frame))
    frame["impurity (%)"] = impurity + random.normal(0, 0.2, len(frame))
    return frame


variables = {
    "temperature (°C)": tm.Real(30, 90),
    "time (h)": tm.Real(0.5, 6),
    "catalyst (%)": tm.Real(0.1, 2, log=True),
}
problem = tm.Problem.from_variables(
    None, variables, n_obj=2, objective_names=["yield (%)", "impurity (%)"], maximize=[True, False], noisy=True
)
optimizer = tm.Optimizer(problem, tm.MOEAD.surrogate())
for _ in range(5):
    optimizer.tell_frame(measure(optimizer.ask_frame(8)))
result = optimizer.result()
print(result.to_pandas().round(2))
tm.plot.front(result)
plt.savefig("noisy_reaction.png", dpi=80)
