"""The user's function and problem, written in each style, and the truth about any point."""

import collections
import functools
import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import torch
from scipy.optimize import LinearConstraint

import torchmoead as tm
from pairwise.factors import KINDS, NAMED_OUTPUTS, POINTWISE, PROBLEM_OPTIONS

OBJECTIVES = ["a + 0.5 * t * t", "10 * ((1 - a) * (1 - a) + 0.3 * b + 0.2 * (1 - t))", "(b - 0.7) * (b - 0.7) + a * t",
              "1 - b + 0.1 * a"]  # fmt: skip
CONSTRAINTS = {"inequality": ["0.33 - a - b * t"], "equality": ["a - b", "t - 0.87"], "hopeless": ["0.1 + a * b"],
               "all": ["0.33 - a - b * t"]}  # fmt: skip
SIGMA, TOLERANCE = 0.01, 0.2


def written(case, style, failures):
    """Return the function as a user would write it in this style. It is pure, so that it may be compiled."""
    pointwise, (_, one, many, _) = style in POINTWISE, KINDS[case.kind]
    F = [f"{'-' * flag}({text})" for text, flag in zip(OBJECTIVES, case.flags, strict=False)]
    G, xp = CONSTRAINTS.get(case.rule, []), "np" if style in ("numpy", "frame") else "torch"
    reads = [
        f"v['{name}']" if "named" in style else f"v[{'..., ' * (not pointwise)}{i}]" for i, name in enumerate("abc")
    ]
    lines = [f"a, b, c = {', '.join(reads)}", f"t = {one if pointwise else many or one}"]
    if failures == "raise":
        lines.append("if 0.41 < b < 0.53: raise RuntimeError('the solver broke')")
    elif failures != "none":
        bad = f"math.{failures}"
        of_a_batch = f"{xp}.where((b > 0.41) & (b < 0.53), {bad}, {F[0]})"
        F[0] = f"({bad} if 0.41 < b < 0.53 else {F[0]})" if pointwise else of_a_batch
    named = list(zip(case.names, F + G, strict=True))[::-1]  # in another order than the problem's
    if style in NAMED_OUTPUTS:
        entries = ", ".join(f"{name!r}: {text}" for name, text in named)
        container = {"frame": "pd.DataFrame", "series": "pd.Series"}.get(style, "")
        lines.append(f"return {container}({{{entries}, 'area': 2 * a + b}})")
    elif style == "tuple":
        lines.append(f"return Values({', '.join(text for _, text in named)})")
    else:
        joined = "[{}]" if pointwise else xp + ".stack([{}], -1)"
        lines.append("return " + ", ".join(joined.format(", ".join(part)) for part in (F, G) if part))
    tables = {"WOOD": [0.9, 0.1, 0.5], "SIZE": [0.1, 0.25, 1.0]}
    names = {"np": np, "torch": torch, "math": math, "pd": pd, "__name__": "user"}
    names["Values"] = collections.namedtuple("Values", [name.split()[0] for name, _ in named])
    names |= {name: torch.tensor(values, dtype=case.torch_dtype) for name, values in tables.items()}
    exec("def fn(v):\n    " + "\n    ".join(lines), names)
    return names["fn"]


class Module(torch.nn.Module):
    def __init__(self, fn):
        super().__init__()
        self.fn = fn

    def forward(self, X):
        return self.fn(X)


class Spy:
    """It notes each point, adds any noise, and may press Ctrl-C."""

    def __init__(self, case):
        self.case, self.fn = case, written(case, case.style, case.failures)
        self.points, self.stop_at, self.rng = [], math.inf, np.random.default_rng(0)

    def __call__(self, v):
        case = self.case
        if len(self.points) >= self.stop_at:
            self.stop_at = math.inf
            raise KeyboardInterrupt
        if case.style in POINTWISE:
            self.points.append(dict(v) if "named" in case.style else dict(zip("abc", v.tolist(), strict=True)))
        elif case.style == "named":
            options = getattr(KINDS[case.kind][0], "options", None)
            rows = zip(*(v[name].tolist() for name in "abc"), strict=True)
            self.points += [{"a": a, "b": b, "c": options[c] if options else c} for a, b, c in rows]
        else:
            self.points += [dict(zip("abc", row, strict=True)) for row in v.reshape(-1, 3).tolist()]
        return self.noisy(self.fn(v)) if case.flag == "noisy" else self.fn(v)

    def noisy(self, output):
        if hasattr(output, "_fields"):
            return output._replace(cost=output.cost + self.rng.normal(0, SIGMA))
        if isinstance(output, dict | pd.DataFrame | pd.Series):
            output = output.astype(float) if isinstance(output, pd.Series) else output  # to have room for the noise
            output["cost"] = self.noisy(output["cost"] if torch.is_tensor(output["cost"]) else np.array(output["cost"]))
            return output
        if isinstance(output, tuple):
            return self.noisy(output[0]), output[1]
        noise = self.rng.normal(0, SIGMA, np.shape(output))
        return output + torch.from_numpy(noise).to(output) if torch.is_tensor(output) else np.array(output) + noise


def capped(most, X):
    X[:, 0] = X[:, 0].clamp(max=most)
    return X


def problem_for(case, fn, pool=None):
    options = {"n_obj": case.n_obj, "n_con": len(CONSTRAINTS.get(case.rule, [])), "maximize": case.flags}
    options |= {"objective_names": case.objectives, "constraint_names": case.names[case.n_obj :]}
    options |= {name: value for each in PROBLEM_OPTIONS for name, value in each(case).items()}
    third = KINDS[case.kind][0]
    width = 2 + getattr(third, "k", getattr(third, "n", 1))
    if case.rule == "equality":
        options |= {"equalities": [0], "tolerance": TOLERANCE}
    if case.rule in ("linear", "all"):
        options["linear"] = LinearConstraint([1, 1] + [0] * (width - 2), 1 if case.rule == "linear" else -np.inf, 1)
    if case.rule in ("repair", "all"):
        options["repair"] = functools.partial(capped, 3 if case.kind == "grid" else 0.75)  # a grid's codes count steps
    if case.style in POINTWISE:
        options |= {"executor": pool, "on_error": "skip" if case.failures == "raise" else "raise"}
    if "named" in case.style:
        unit = tm.Real(0, 1, step=0.25 if case.kind == "grid" else None)
        variables = {"a": unit, "b": unit, "c": third}
        return tm.Problem.from_variables(fn, variables, pointwise=case.style in POINTWISE, **options)
    options |= {"variable_names": list("abc"), "integer": [2] * (case.kind == "whole")}
    make = tm.Problem.from_pointwise if case.style in POINTWISE else tm.Problem
    make = tm.Problem.from_numpy if case.style in ("numpy", "frame") else make
    fn = Module(fn) if case.style == "module" else fn
    return make(fn, [0, 0, third.lower], [1, 1, third.upper], per_run=case.style == "per_run", **options)


def truth(case, point):
    """Return F and G of a point in the user's terms. F is NaN where it fails."""
    output = case.exact(point)
    F, G = map(np.array, output) if isinstance(output, tuple) else (np.array(output), np.zeros(0))
    return F * math.nan if case.failures != "none" and 0.41 < point["b"] < 0.53 else F, G


def excess(case, G):
    return max([abs(G[0]) - TOLERANCE, G[1]] if case.rule == "equality" else G, default=-1)


def completed(row):
    case = SimpleNamespace(**row, asked=[], torch_dtype=getattr(torch, row["dtype"]))
    case.flags = [case.maximize == "all" or (case.maximize == "first" and not k) for k in range(case.n_obj)]
    case.objectives = ["cost", "mass (kg)", "risk", "delay"][: case.n_obj]
    case.names = case.objectives + ["g1", "g2"][: len(CONSTRAINTS.get(case.rule, []))]
    case.pure, case.exact = written(case, case.style, case.failures), written(case, "named_point", "none")
    case.pop_size, case.rounding = case.n_obj if case.pop == "least" else case.pop, 1e-9 if "64" in case.dtype else 1e-4
    case.first = max(6 if case.algorithm == "surrogate" else case.pop_size, 9 * (case.start == "initial"))
    long = 7 if case.algorithm == "surrogate" else 50 if case.backend == "torch" or case.drive == "frames" else 290
    case.evaluations = case.first + {"first": 0, "short": 3, "long": long}[case.budget]
    return case
