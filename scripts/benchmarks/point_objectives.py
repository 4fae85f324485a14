"""Functions of one point in the unit cube, in the styles of public users' problems. All were written for this panel."""

import functools
import math
import types
from dataclasses import dataclass

import numpy as np
from pymoo.core.problem import ElementwiseProblem
from scipy import integrate, optimize, special

import torchmoead as tm
from benchmarks import point_helpers

RANDOM = np.random.default_rng(0)
CITIES, TIMES, TERRAIN = RANDOM.random((12, 2)), np.linspace(0, 2, 25), RANDOM.random((400, 400))
PRICES, JOBS = [3, 4.5, 2, 7.25, 1], [(0, 2, 1.5), (1, 3, 2), (2, 1, 0.5), (3, 4, 1)]
SETTINGS = {"steps": 40, "load": 6000.0, "length": 14, "modulus": 3e7}
COEFFICIENTS = [[1, 0.5, 2], [0.25, 3, 1]]


def zdt1(x):
    g = 1 + 9 * sum(x[i] for i in range(1, len(x))) / (len(x) - 1)
    return [x[0], g * (1 - math.sqrt(x[0] / g))]


def kursawe(x):
    y = 10 * x - 5
    f1 = sum(-10 * math.exp(-0.2 * math.sqrt(y[i] ** 2 + y[i + 1] ** 2)) for i in range(len(y) - 1))
    return f1, sum(abs(value) ** 0.8 + 5 * math.sin(value**3) for value in y)


def binh_korn(x):
    a, b = 5 * x[0], 3 * x[1]
    return [4 * a**2 + 4 * b**2, (a - 5) ** 2 + (b - 5) ** 2], [(a - 5) ** 2 + b**2 - 25]


def welded_beam(x):
    h, length, t, b = 0.125 + 4 * x[0], 0.1 + 9 * x[1], 0.1 + 9 * x[2], 0.125 + 4 * x[3]
    load, span = SETTINGS["load"], SETTINGS["length"]
    shear = load / (math.sqrt(2) * h * length)
    cost = 1.10471 * h**2 * length + 0.04811 * t * b * (span + length)
    return {"g1": shear / 13600 - 1, "f1": cost, "f2": 4 * load * span**3 / (SETTINGS["modulus"] * t**3 * b)}


def tariff(x):
    if x[0] < 0.1:
        return {"f1": 10, "f2": 10}
    return {"f2": 1 - x[0] + x[1], "f1": x[0] * (2 if x[1] > 0.5 else 1)}


@dataclass(frozen=True)
class Tank:
    area: float = 2.0
    steps: int = 30
    outflow: float = 0.3

    @property
    def step(self):
        return 1 / self.steps


TANK = Tank()


def tank(x, plant=TANK):
    level, effort = 0.5, 0.0
    for _ in range(plant.steps):
        valve = min(max(4 * x[0] * (1 - level) + x[1], 0.0), 1.0)
        level += plant.step * (valve - plant.outflow * math.sqrt(level)) / plant.area
        effort += valve**2 * plant.step
    return abs(1 - level), effort


class Battery:
    def __init__(self):
        self.prices, self.limits = np.array(PRICES), types.SimpleNamespace(low=0.1, high=0.9)

    def wear(self, depth, exponent=1.5):
        return depth**exponent if depth > 0.05 else 0

    def __call__(self, x):
        charge, profit, wear = 0.5, 0, 0
        for hour, price in enumerate(self.prices):
            after = np.clip(charge + x[hour] - 0.5, self.limits.low, self.limits.high)
            profit += price * (charge - after)
            wear += self.wear(abs(after - charge))
            charge = after
        return -profit, wear


def pipe(x):
    diameter = 0.05 + x[0]
    return point_helpers.pressure_drop(diameter, 0.5 + x[1]), diameter * point_helpers.PRICE / (0.5 + x[1])


def purchase(x):
    cost = 0
    for item in range(5):
        if x[item] > 0.2:
            cost += PRICES[item] * x[item]
    return cost, -sum(math.log1p(price * share) for price, share in zip(PRICES, x, strict=True))


def schedule(x):
    ends = [x[job] * duration + weight for job, duration, weight in JOBS if x[job] >= 0]
    return max(ends), -np.mean(ends)


def table_of_lists(x):
    return [sum(COEFFICIENTS[i][j] * math.cos(x[j] + i) for j in range(3)) for i in range(2)]


def averages(x):
    a, b = float(x[0]), float(x[1])
    return np.mean([a, b, 1]), np.clip(1 - a, 0.1, 0.9) + np.std((a, b)) + np.linalg.norm([a, b - 1])


def truss(x):
    stress = 20 * math.sqrt(16 + x[2] ** 2) / (x[2] * x[0])  # infinite on a bound
    return x[0] * math.sqrt(16 + x[2] ** 2) + x[1], min(stress, 1e4)


def tour(x):
    order = np.argsort(x)
    legs = [math.dist(CITIES[order[i - 1]], CITIES[order[i]]) for i in range(len(order))]
    return sum(legs), max(legs)


def terrain(x):
    return TERRAIN[int(x[0] * 399), int(x[1] * 399)], math.hypot(x[0] - 0.5, x[1] - 0.5)


def curve_fit(x):
    model = x[0] * np.exp(-x[1] * TIMES) * np.cos(6 * x[2] * TIMES)
    return np.array([np.mean((model - np.exp(-TIMES)) ** 2), np.abs(x).sum()])


def epidemic(x):
    s, i, peak = 0.99, 0.01, 0.0
    for day in range(200):
        contact = 0.4 * (1 - 0.8 * x[day // 50])
        s, i = s - contact * s * i, i + contact * s * i - 0.1 * i
        peak = max(peak, i)
    return peak, float(np.sum(x**2))


def reliability(x):
    parts = [1 - (1 - 0.7) ** (1 + round(3 * share)) for share in x]
    return -math.prod(parts), sum(x) + (5 if any(part < 0.8 for part in parts) else 0)


def shifted(x, shift, scale=1.0):
    return scale * math.fsum((value - shift) ** 2 for value in x), sum(value**2 for value in x)


@dataclass
class Generator:
    fixed: float
    slope: float
    emission: float


GENERATORS = [Generator(10, 2.0, 0.4), Generator(12.5, 1, 0.7), Generator(8, 3, 0.1)]


def dispatch(x):
    cost = emission = 0.0
    for unit, power in zip(GENERATORS, x, strict=True):
        if power > 0.05:
            cost += unit.fixed + unit.slope * power
            emission += unit.emission * power**2
    return [cost, emission], [1 - sum(x)]


def service_level(x):
    return 1 - special.ndtr(3 * x[0]), np.trapezoid(x[0] + x[1] * TIMES, TIMES) + np.percentile(x, 75)


def equilibrium(x):
    return optimize.brentq(lambda y: y**3 + x[0] * y - 1, 0, 2), x[0] + x[1]


def reactor(x):
    solution = integrate.solve_ivp(lambda t, y: -(0.1 + x[0]) * y, (0, 1), [1.0])
    return solution.y[0, -1], x[0] + x[1]


def rounded_as_text(x):
    return float(f"{x[0]:.3f}"), 1 - x[0] + math.sqrt(x[1])


def robust_design(x):
    losses = np.exp(-x[0] * TIMES) + math.sqrt(x[1])
    return losses.mean(), np.std(losses, ddof=1)


class Spring(ElementwiseProblem):
    def __init__(self):
        super().__init__(n_var=3, n_obj=2, n_ieq_constr=1, xl=0, xu=1)
        self.force = 10

    def stiffness(self, wire, coils):
        return wire**4 / coils

    def _evaluate(self, x, out, *args, **kwargs):
        wire, coils = 0.2 + x[0], 2 + math.floor(10 * x[1])
        penalty = 5 if x[2] > 0.9 else 0
        out["F"] = [wire**2 * coils + penalty, self.force / self.stiffness(wire, coils)]
        out["G"] = [x[2] - wire]


class Sphere(ElementwiseProblem):
    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = np.column_stack([np.sum(x**2), np.sum((x - 1) ** 2)])


def mixed(v):
    density = {"steel": 7.8, "aluminium": 2.7}
    return density[v["metal"]] * v["width"] * v["ribs"], math.exp(-v["width"]) / v["ribs"]


def _of(function, n_var, n_con=0):
    return functools.partial(tm.Problem.from_pointwise, function, 0, [1] * n_var, n_obj=2, n_con=n_con)


VARIABLES = {"metal": tm.Choice(["steel", "aluminium"]), "width": tm.Real(1, 5), "ribs": tm.Integer(1, 6)}
SIZES = {zdt1: 30, kursawe: 3, tariff: 2, tank: 2, pipe: 2, purchase: 5, schedule: 4, table_of_lists: 3, averages: 2}
SIZES |= {truss: 3, tour: 12, terrain: 2, curve_fit: 3, epidemic: 4, reliability: 4, service_level: 4}
SIZES |= {equilibrium: 2, reactor: 2, rounded_as_text: 2, robust_design: 2}
# Each builds its problem, given `compile`.
PROBLEMS = {
    **{function.__name__: _of(function, n_var) for function, n_var in SIZES.items()},
    **{each.__name__: _of(each, n_var, 1) for each, n_var in ((binh_korn, 2), (welded_beam, 4), (dispatch, 3))},
    "battery": _of(Battery(), 5),
    "partial": _of(functools.partial(shifted, shift=1), 4),
    "named variables": functools.partial(tm.Problem.from_variables, mixed, VARIABLES, n_obj=2, pointwise=True),
    "pymoo's spring": functools.partial(tm.Problem.from_pymoo, Spring()),
    "pymoo's sphere": functools.partial(tm.Problem.from_pymoo, Sphere(n_var=4, n_obj=2, xl=0, xu=1)),
}
