"""The features, as factors with their values."""

import dataclasses

import torch

import torchmoead as tm


def blend(parents, lower, upper, uniform):
    x, a, b = parents
    return torch.where(uniform() < 0.1, lower + uniform() * (upper - lower), x + (a - b) * uniform(1))


def survive(state, children):
    F, violation = (torch.cat(pair, dim=1) for pair in ((state.F, children.F), (state.violation, children.violation)))
    order = tm.dominance.rank(F.nan_to_num(1e9, 1e9, 1e9)).argsort(dim=1, stable=True)
    return order.gather(1, violation.gather(1, order).argsort(dim=1, stable=True))[:, : state.F.shape[1]]


ALGORITHMS = {
    "paper": lambda n, p: tm.MOEAD(n, preference=p),
    "mfi-batch": lambda n, p: tm.MOEAD(n, replacement="mfi-batch", variation=tm.DE(), preference=p),
    "default": lambda n, p: tm.MOEAD.adaptive(n, preference=p),
    "default-batch": lambda n, p: dataclasses.replace(tm.MOEAD.adaptive(n, preference=p), replacement="mfi-batch"),
    "parts": lambda n, p: tm.MOEAD(n, normalize=True, parts=["bridge", "mix", "trim"], preference=p),
    "operator": lambda n, p: tm.MOEAD(n, variation=[tm.compiled(blend), tm.SBX()], archive=p is None, preference=p),
    "nsga3": lambda n, p: tm.NSGA3(n),
    "nsga2": lambda n, p: tm.NSGA2(n),
    "rvea": lambda n, p: tm.RVEA(n, generations=10),
    "recipe": lambda n, p: tm.Recipe(n, survival=survive),
    "sms": lambda n, p: tm.SMSEMOA(n),
    "sms-operator": lambda n, p: tm.SMSEMOA(n, variation=tm.compiled(blend)),
    "surrogate": lambda n, p: tm.MOEAD.surrogate(n, first=6, offspring_batch=3, preference=p),
}
# The third variable c, how one point makes a number of it, how a batch does if otherwise, and its allowed values.
WOODS = ["oak", "1", "pine, dry"]
KINDS = {
    "real": (tm.Real(0, 1), "c", None, lambda c: 0 <= c <= 1),
    "whole": (tm.Integer(-2, 5), "(c + 2) / 7", None, lambda c: c in range(-2, 6)),
    "fixed": (tm.Real(0.5, 0.5), "c", None, lambda c: c == 0.5),
    "log": (tm.Real(1e-3, 10, log=True), "c / 10", None, lambda c: 0.999999e-3 <= c <= 10),
    "step": (tm.Real(0.1, 0.95, step=0.1), "c", None, lambda c: round(c * 10, 5) in range(1, 10)),
    "stride": (tm.Integer(4, 21, step=3), "c / 21", None, lambda c: c in range(4, 22, 3)),
    "choice": (tm.Choice(WOODS), "(0.9 if c == 'oak' else 0.1 if c == '1' else 0.5)", "WOOD[c]", WOODS.__contains__),
    "ordered": (tm.Choice([1, 2.5, 10], ordered=True), "c / 10", "SIZE[c]", lambda c: c in (1, 2.5, 10)),
    "order": (tm.Permutation(4), "(3 * c[0] + c[2]) / 12", "(3 * c[:, 0] + c[:, 2]).to(a) / 12",
              lambda c: sorted(c) == [0, 1, 2, 3]),
    "subset": (tm.Subset(6, 2), "(c[0] + 2 * c[1]) / 14", "(c[:, 0] + 2 * c[:, 1]).to(a) / 14",
               lambda c: 0 <= c[0] < c[1] < 6),
    "grid": (tm.Integer(0, 2), "c / 2", None, lambda c: c in range(3)),  # a and b are on a grid too
}  # fmt: skip
FACTORS = {
    "algorithm": list(ALGORITHMS),
    "kind": list(KINDS),
    "style": [
        "torch",
        "module",
        "per_run",
        "numpy",
        "point",
        "dict",
        "named",
        "named_point",
        "named_dict",
        "columns",
        "frame",
        "series",
        "tuple",
    ],
    "rule": ["none", "inequality", "equality", "hopeless", "linear", "repair", "all"],
    "job": ["plain", "limit", "window", "target"],
    "maximize": ["no", "first", "all"],
    "failures": ["none", "nan", "inf", "raise"],
    "flag": ["none", "noisy", "quiet_noisy", "differentiable", "compile"],
    "dtype": ["float64", "float32"],
    "backend": ["numba", "torch"],
    "seeds": [(0,), (3, 2**64 - 1)],
    "start": ["none", "initial", "arrays", "frame", "file"],
    "drive": ["minimize", "pool", "in_flight", "tell", "frames"],
    "log": [False, True],
    "resume": ["none", "budget", "interrupt"],
    "history": [None, 5],
    "callback": [False, True],
    "preference": [False, True],
    "n_obj": [2, 3, 4],
    "pop": ["least", 7],
    "budget": ["first", "short", "long"],
    "stagnation": [None, 40],
}
# Factors that are just an argument. Each function maps a case to arguments.
PROBLEM_OPTIONS = [
    lambda case: {"noisy": "noisy" in case.flag},
    lambda case: {"differentiable": case.flag == "differentiable"},
    lambda case: {"compile": case.flag == "compile"},
    # These keep the order of all points, and change every number that the search compares.
    lambda case: {"limits": {"g1": (-3 if case.job == "window" else None, 0)}} if case.job in LIMITS else {},
    lambda case: {"targets": {case.objectives[-1]: -5}} if case.job == "target" else {},
]
MINIMIZE_OPTIONS = [
    lambda case: {"in_flight": 3 if case.drive == "in_flight" else None},
    lambda case: {"stagnation": case.stagnation},
]
LIMITS = ("limit", "window")
POINTWISE = ("point", "dict", "named_point", "named_dict", "series", "tuple")
NAMED_OUTPUTS = ("dict", "named_dict", "columns", "frame", "series")  # these return the extra output "area" too
IMPOSSIBLE = [  # what cannot be written down, or what the manual rules out
    (("kind", "style"), lambda kind, style: kind not in ("real", "whole", "fixed") and "named" not in style),
    (("failures", "style"), lambda failures, style: failures == "raise" and style not in POINTWISE),
    (("drive", "style"), lambda drive, style: drive in ("pool", "in_flight") and style not in POINTWISE),
    (("flag", "style"), lambda flag, style: flag == "differentiable" and style in ("numpy", "frame", *POINTWISE)),
    (("flag", "drive"), lambda flag, drive: flag == "compile" and drive != "minimize"),
    (("flag", "drive"), lambda flag, drive: flag == "differentiable" and drive in ("pool", "in_flight")),
    (("job", "rule"), lambda job, rule: job in LIMITS and rule not in ("inequality", "hopeless", "all")),
    (("job", "maximize"), lambda job, maximize: job == "target" and maximize == "all"),
    (("job", "flag"), lambda job, flag: job != "plain" and flag == "differentiable"),
    (("rule", "dtype"), lambda rule, dtype: rule in ("linear", "all") and dtype == "float32"),
    (("rule", "kind"), lambda rule, kind: rule in ("linear", "all") and kind == "grid"),
    (("algorithm", "kind"), lambda name, kind: "operator" in name and kind in ("choice", "order", "subset")),
    (("algorithm", "preference"), lambda name, wanted: wanted and name.startswith(("nsga", "rvea", "recipe", "sms"))),
    (("callback", "drive"), lambda callback, drive: callback and drive in ("tell", "frames")),
    (("stagnation", "drive"), lambda window, drive: window and drive in ("tell", "frames")),
    (("resume", "drive"), lambda resume, drive: resume == "interrupt" and drive in ("tell", "frames")),
]
