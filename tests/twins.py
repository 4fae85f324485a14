"""Hold a tuned back end to `torch`, step by step. Run as a script, it does so for Triton.

Triton reads TRITON_INTERPRET when it is imported, so its checks need a process of their own.
"""

import math
import sys
import warnings

import torch
from helpers import search_of

import torchmoead as tm


def rugged(n_var, n_obj, *, constrained=False, failing=False, integer=()):
    """A problem with ties, negative values, uneven bounds and one fixed variable."""

    def objectives(X):
        F = torch.stack([((X - k / n_obj) ** 2).sum(-1) * (k + 1) - 3 for k in range(n_obj)], dim=-1)
        F = (F * 64).round() / 64
        if failing:
            F[X[:, 0] > 1.6, 0] = math.nan
            F[X[:, 0] < -0.8, 1] = -math.inf
        return (F, torch.stack([0.9 - X[:, 0], (X[:, 0] * 8).floor() * 50 - 600], dim=-1)) if constrained else F

    lower, upper = [-1.0] * n_var, [2.0 + i % 3 for i in range(n_var)]
    if n_var > 2:
        lower[2] = upper[2]
    return tm.Problem(objectives, lower, upper, n_obj=n_obj, n_con=2 * constrained, integer=integer)


def mixed(**variables):
    def objectives(named):
        X = torch.cat([each.double().view(len(each), -1) for each in named.values()], dim=-1)
        return torch.stack([(X * torch.arange(X.shape[1]).sin()).sum(-1), X.diff().abs().sum(-1)], dim=-1)

    return tm.Problem.from_variables(objectives, variables, n_obj=2)


EVERY_KIND = mixed(
    a=tm.Real(0.1, 2, log=True),
    b=tm.Permutation(7),
    c=tm.Choice(["x", "y", "z"]),
    d=tm.Subset(11, 4),
    e=tm.Integer(-6, 9, 3, size=2),
    f=tm.Permutation(1),
    g=tm.Subset(2, 2),
)


def tilted(weights):
    return weights[..., 0] + 0.5


CASES = {
    "paper": (rugged(7, 2), tm.MOEAD(37)),
    "tiny": (rugged(1, 2), tm.MOEAD(2)),
    "de-wide": (rugged(131, 3), tm.MOEAD(26, variation=tm.DE(rate=0.4), offspring_batch=5)),
    "constrained": (rugged(5, 3, constrained=True, failing=True), tm.MOEAD(45, max_replacements=4)),
    "failing": (rugged(4, 2, failing=True), tm.MOEAD(17, replacement="random", scalarization=tm.TCH())),
    "min-fitness": (
        rugged(3, 2, constrained=True),
        tm.MOEAD(19, replacement="min-fitness", scalarization=tm.Scaled(tm.MTCH(), tilted)),
    ),
    "pbi": (
        rugged(6, 4),
        tm.MOEAD(35, scalarization=tm.Scaled(tm.PBI(0.3), tilted), allocation=False, offspring_batch=9),
    ),
    "sum": (rugged(17, 2, integer=(0, 2, 16)), tm.MOEAD(16, scalarization=tm.WeightedSum(), neighbours=3)),
    "sweep": (rugged(4, 3), tm.MOEAD(28, scalarization=tm.PTch([0.5, 3]), offspring_batch=1)),
    "tiles": (rugged(3, 2, failing=True), tm.MOEAD(530, offspring_batch=11)),
    "adaptive": (rugged(9, 3, constrained=True, failing=True), tm.MOEAD.adaptive(10)),
    "scouts": (rugged(37, 2, integer=(1,)), tm.MOEAD.adaptive(40)),
    "episodes": (rugged(2, 2, constrained=True), tm.MOEAD.adaptive(50)),
    "kinds": (EVERY_KIND, tm.MOEAD.adaptive(30)),
    "repeats": (mixed(a=tm.Integer(0, 4), b=tm.Permutation(3), c=tm.Subset(5, 2)), tm.MOEAD(30)),
    "preference": (rugged(5, 2), tm.MOEAD.adaptive(12, preference=tm.Preference([0, 1]))),
    "nsga3": (rugged(5, 3, constrained=True), tm.NSGA3(11, variation=tm.DE())),
}


ROUNDED = {"gain", "gain_log", "utility", "scale", "merit", "odds", "weights", "coefficients", "reach"}
ROUNDED |= {f"scout_{name}" for name in ("direction", "mean", "step", "wins", "shape", "path")}


def assert_same_steps(problem, algorithm, backend, dtype, steps, device="cpu"):
    pair = [
        tm.Optimizer(problem, algorithm, seeds=[3, 2**40], dtype=dtype, backend=name, device=device)
        for name in ("torch", backend)
    ]
    assert search_of(pair[1]).engine.name == backend
    for step in range(steps):
        for optimizer in pair:
            optimizer.tell(*problem.evaluate(optimizer.ask()))
        expected, found = (search_of(optimizer).tensors() for optimizer in pair)
        for name in expected:
            # Sums, roots and logarithms may round differently. Choices and points may not.
            slack = 1e-4 if name in ROUNDED or (name == "offspring" and "scout_mean" in found) else 0
            torch.testing.assert_close(
                found[name].double(),
                expected[name].double(),
                rtol=slack,
                atol=slack,
                equal_nan=True,
                msg=lambda text, name=name, step=step: f"{name} differs at step {step}: {text}",
            )
            found[name].copy_(expected[name])


def assert_converges(backend, device="cpu"):
    problem = tm.problems.ZDT1(n_var=3)
    result = tm.minimize(problem, tm.MOEAD(12), evaluations=400, backend=backend, device=device)
    assert result.backend == backend
    assert tm.indicators.igd(result.F, problem.pareto_front()).item() < 0.08


def compile_for_gpus():
    import triton
    from triton.backends.compiler import GPUTarget
    from triton.compiler import ASTSource
    from triton.runtime.jit import mangle_type

    from torchmoead.kernels.triton.engine import Engine

    compiled = set()

    class Compiling(Engine):
        capability = None

        def launch(self, kernel, grid, values):
            # At a launch, Triton also turns an integer argument of 1 into a constant.
            constants = {
                p.name: values[p.name]
                for p in kernel.params
                if p.is_constexpr
                or (not p.do_not_specialize and isinstance(values[p.name], int) and values[p.name] == 1)
            }
            signature = {
                name: "constexpr" if name in constants else mangle_type(value) for name, value in values.items()
            }
            binary = triton.compile(
                ASTSource(kernel, signature, constants),
                GPUTarget("cuda", self.capability, 32),
                {"enable_fp_fusion": False},
            )
            assert binary.asm["cubin"].startswith(b"\x7fELF")
            compiled.add((kernel.__name__, self.capability))

    for name, dtype, capability in (
        ("constrained", torch.float64, 80),
        ("pbi", torch.float32, 90),
        ("min-fitness", torch.float64, 90),
        ("sweep", torch.float32, 80),
    ):
        Compiling.capability, (problem, algorithm) = capability, CASES[name]
        optimizer = tm.Optimizer(problem, algorithm, seeds=[0, 1], dtype=dtype, backend="torch")
        optimizer.tell(*problem.evaluate(optimizer.ask()))
        search = search_of(optimizer)
        for call in Compiling(search.state, search.plan).calls(search.generation):
            call(0)
    assert len(compiled) == 10


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1] == "compile":
        compile_for_gpus()
    elif sys.argv[1] == "converge":
        assert_converges("triton")
    else:
        for case in CASES.values():
            assert_same_steps(*case, "triton", getattr(torch, sys.argv[1]), steps=4)
    print("passed")
