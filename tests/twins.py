"""Hold a tuned back end to `torch`, step by step. Run as a script, it does so for Triton.

Triton reads TRITON_INTERPRET when it is imported, so its checks need a process of their own.
"""

import dataclasses
import importlib
import json
import math
import sys
import tempfile
import warnings
from pathlib import Path

import torch
from helpers import ROOT, search_of
from torch.utils._python_dispatch import TorchDispatchMode

import torchmoead as tm
from torchmoead.components.normalisation.definition import update_scale
from torchmoead.kernels.trace.graph import FUNCTIONS
from torchmoead.kernels.trace.tracing import trace
from torchmoead.problems.problem import evaluate_rows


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


def next_but_one(state):
    return ((state.uniform(7, 1) * 12).long() + torch.tensor([0, 2, 4], device=state.X.device)) % 12


FEW_CHILDREN = tm.components.Tournament(3, children=4, both=True)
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
    "grafts": (rugged(6, 4, constrained=True, integer=(1,)), tm.MOEAD.adaptive(40)),
    "kinds": (EVERY_KIND, tm.MOEAD.adaptive(30)),
    "repeats": (mixed(a=tm.Integer(0, 4), b=tm.Permutation(3), c=tm.Subset(5, 2)), tm.MOEAD(30)),
    "preference": (rugged(5, 2), tm.MOEAD.adaptive(12, preference=tm.Preference([0, 1]))),
    "at-once": (rugged(5, 3, constrained=True, failing=True), tm.MOEAD(45, replacement="mfi-batch", allocation=False)),
    "stretches": (rugged(3, 3), tm.MOEAD(300, allocation=False, neighbours=40, max_replacements=3)),
    "many": (rugged(4, 8), tm.algorithm("adaptive", pop_size=40, replacement="mfi-batch")),
    "niches": (tm.problems.DTLZ2(5), tm.NSGA3(14)),
    **{f"sms-{n_obj}": (tm.problems.DTLZ2(n_obj), tm.SMSEMOA(10)) for n_obj in (2, 3, 5)},
    "sms-constrained": (rugged(5, 2, constrained=True, failing=True), tm.SMSEMOA(9)),
    "crowding": (rugged(5, 2), tm.NSGA2(13)),
    "crowding-constrained": (rugged(5, 4, constrained=True, failing=True), tm.NSGA2(22)),
    "own-mating": (rugged(5, 2), tm.Recipe(12, survival=tm.components.MFI(), mating=next_but_one)),
    "few-children": (tm.problems.DTLZ2(3), tm.Recipe(15, survival=tm.components.Niching(), mating=FEW_CHILDREN)),
    "nsga3": (rugged(5, 3, constrained=True), tm.NSGA3(11, variation=tm.DE())),
}


# Sums, roots and logarithms may round differently. Choices and points may not.
ROUNDED = {"gain", "gain_log", "utility", "scale", "merit", "odds", "weights", "coefficients", "reach"}
ROUNDED |= {"scout_direction", "scout_wins", "bridge_gain", "bridge_scale"}
ROUNDED |= {"leader_values", "leader_steps", "leader_merit", "effect_mean", "effect_variance"}
IN_FLOAT32 = {"scout_mean", "scout_step", "scout_shape", "scout_path"}  # these are learnt in float32 in any search
SUMS = {"offspring", "scout_mean", "scout_shape", "scout_path"}  # an entry rounds by its run's largest, not by itself
SUMS |= {"effect_mean"}
LAST_PLACES = 64


def allowed_error(name, expected, dtype, algorithm):
    sampled = name == "offspring" and {"cloud", "scout"} & set(getattr(algorithm, "parts", ()))
    if not (name in ROUNDED | IN_FLOAT32 or sampled):
        return 0
    size = expected.abs().nan_to_num(0, 0, 0)
    if name in ("gain", "gain_log", "bridge_gain"):  # a difference of two values of fitness, which are near 1
        size = size + 1
    if name in SUMS:
        size = size.flatten(1).amax(dim=1).view(-1, *[1] * (size.ndim - 1))
    precision = torch.float32 if name in IN_FLOAT32 or sampled else dtype
    return LAST_PLACES * torch.finfo(precision).eps * size + (name == "odds")


def assert_same_steps(problem, algorithm, backend, dtype, steps, device="cpu", first=0):
    """The steps before the `first` are taken on torch alone."""
    pair = [
        tm.Optimizer(problem, algorithm, seeds=[3, 2**40], dtype=dtype, backend=name, device=device)
        for name in ("torch", backend)
    ]
    assert search_of(pair[1]).engine.name == backend
    for _ in range(first):
        pair[0].tell(*problem.evaluate(pair[0].ask()))
    if first:
        with tempfile.TemporaryDirectory() as folder:
            pair[0].save(Path(folder) / "state")
            pair[1] = tm.Optimizer.load(Path(folder) / "state", problem, backend=backend, device=device)
    for step in range(steps):
        for optimizer in pair:
            optimizer.tell(*problem.evaluate(optimizer.ask()))
        expected, found = (search_of(optimizer).tensors() for optimizer in pair)
        for name in expected:
            ours, theirs = found[name].double(), expected[name].double()
            close = (ours - theirs).abs() <= allowed_error(name, theirs, dtype, algorithm)
            wrong = ~(close | (ours == theirs) | (ours.isnan() & theirs.isnan()))
            assert not wrong.any(), (
                f"{name} at step {step}: {ours[wrong].tolist()[:3]}, not {theirs[wrong].tolist()[:3]}"
            )
            found[name].copy_(expected[name])
    for kernel, workspace in getattr(search_of(pair[1]).engine, "workspaces", {}).items():
        assert not workspace.overruns(), kernel


def assert_outliers_set_no_range(backend):
    """Of 40 members within the unit box, some lie at 30 in four of five objectives, or in two."""
    for members, objectives, longest in ((5, 4, 1), (6, 4, 30), (1, 2, 30)):
        optimizer = tm.Optimizer(tm.problems.DTLZ2(5), tm.MOEAD.adaptive(40), backend=backend)
        optimizer.ask()
        optimizer.tell(torch.eye(5, dtype=torch.float64).repeat(8, 1)[None])
        search = search_of(optimizer)
        search.state.scale.fill_(1)
        search.state.F[0] = torch.eye(5).repeat(1, 8)
        search.state.F[0, :objectives, -members:] = 30
        search.run_now([stage for stage in search.stages if stage.define is update_scale])
        assert (1 / search.state.scale[0]).tolist() == [longest] * objectives + [1] * (5 - objectives)


def assert_converges(backend, device="cpu"):
    problem = tm.problems.ZDT1(n_var=3)
    result = tm.minimize(problem, tm.MOEAD(12), evaluations=400, backend=backend, device=device)
    assert result.backend == backend
    assert tm.indicators.igd(result.F, problem.pareto_front()).item() < 0.08


def rich_objective(X):
    """It uses every operation of a graph."""
    table, weights = torch.arange(4.0).to(X), torch.arange(16.0).to(X).view(8, 2).sin()
    index, inner = (X[:, :1].abs() * 2).long() % 4, X[:, 1:2] / 9
    smooth = sum(getattr(torch, name)(inner + (name == "acosh") * 2 + 0.5) for name in FUNCTIONS[:-4])
    both = sum(getattr(torch, name)(inner + 2, X[:, :1] + 3) for name in FUNCTIONS[-4:])
    steps = (X.round() + X.ceil() - X.floor()).sum(-1, keepdim=True) * (
        (X[:, :1] <= 1) & ~(X[:, 1:2] == 0) | X[:, :1].isnan()
    )
    F = (
        X.repeat(1, 2) @ weights
        + smooth
        - both * steps
        + table[index]
        + X.gather(1, index)
        + (-X[:, :2].float() / 3).abs().sqrt()
    )
    return F, X[:, :1] - 1.5


COMPILED = tm.Problem(rich_objective, [-1] * 4, [2] * 4, n_obj=2, n_con=1, maximize=[False, True], compile=True)


def assert_compiled_objective(device="cpu"):
    for dtype in (torch.float64, torch.float32):
        result = tm.minimize(COMPILED, tm.MOEAD(10), evaluations=22, backend="triton", device=device, dtype=dtype)
        assert result.compiled
        torch.testing.assert_close(result.F, COMPILED.evaluate(result.X).F, rtol=1e-4, atol=1e-4)
        torch.testing.assert_close(result.G, COMPILED.evaluate(result.X).G)


def compile_for_gpus(dtype, capability):
    import triton
    from triton.backends.compiler import GPUTarget
    from triton.compiler import ASTSource
    from triton.runtime.jit import mangle_type

    from torchmoead.kernels.triton.engine import Engine

    compiled, covered = set(), set()

    class Compiling(Engine):
        def launch(self, launch, values):
            kernel = launch.kernel
            if (kernel, values.get("RAYS")) in compiled:
                return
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
            target, options = GPUTarget("cuda", capability, 32), {"enable_fp_fusion": False}
            assert (
                triton.compile(ASTSource(kernel, signature, constants), target, options).asm["cubin"][:4] == b"\x7fELF"
            )
            compiled.add((kernel, values.get("RAYS")))

    for name in (
        "pbi" if capability == 90 else "min-fitness",
        "adaptive",
        "at-once",
        "kinds",
        "nsga3",
        "sms-3",
        "sms-5",
    ):
        search = search_of(tm.Optimizer(*CASES[name], seeds=[0, 1], dtype=dtype, backend="torch"))
        engine, covered = Compiling(search.state, search.plan), covered | {stage.define for stage in search.stages}
        for call in engine.calls(search.stages):
            call(0)
    search = search_of(tm.Optimizer(COMPILED, tm.MOEAD(10), dtype=dtype, backend="numba"))
    for call in Compiling(search.state, search.plan).calls(search.after_fused_evaluation):
        call(0)
    covered |= {stage.define for stage in search.after_fused_evaluation}
    X = torch.ones(3, 4, dtype=dtype)
    engine.compile(trace(rich_objective, X).program)(X)
    files = (ROOT / "torchmoead").rglob("triton.py")
    modules = [importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts)) for path in files]
    listed = {stage for module in modules for stage in getattr(module, "LAUNCHES", ())}
    assert len(listed) > 20 and covered >= listed


def count_launches():
    """Print the mean launches and the waits for the host in a generation. Triton's kernels are counted, not run."""
    from torchmoead.kernels.triton.engine import Engine

    seen = []

    class Counting(TorchDispatchMode):
        def __torch_dispatch__(self, func, types, args=(), kwargs=None):
            seen.extend([] if func.is_view else [func.overloadpacket.__name__])
            return func(*args, **kwargs or {})

    class Counted(Engine):
        def launch(self, launch, values):
            seen.append("triton")

    found = {}
    algorithms = {name: tm.algorithm(name, pop_size=70) for name in ("moead-2tchmfi", "adaptive", "nsga3", "sms-emoa")}
    parts = tuple(part for part in algorithms["adaptive"].parts if part != "trade-offs")
    algorithms["adaptive without trade-offs"] = dataclasses.replace(algorithms["adaptive"], parts=parts)
    for name, algorithm in algorithms.items():
        problem = tm.problems.DTLZ2(5)
        search = search_of(tm.Optimizer(problem, algorithm, backend="torch"))
        search.engine = Counted(search.state, search.plan)
        traced = trace(lambda X, problem=problem: evaluate_rows(problem, X, 1), search.state.X[0]).program
        generations = {"plain": search.engine.repeating(search.stages)}
        fused = search.fused(traced, None)
        for way, run in (generations | {"compiled": lambda _, count, fused=fused: fused(count)}).items():
            with Counting():
                run(1, 300)
            found[f"{name}, {way}"] = len(seen) / 300, sum(each in ("_local_scalar_dense", "nonzero") for each in seen)
            seen.clear()
    print(json.dumps(found))


def in_the_interpreter(dtype):
    """It is slow, so most cases are left to the emulator."""
    for name in ("tiny", "constrained", "sum", "nsga3", "sms-2", "repeats"):
        assert_same_steps(*CASES[name], "triton", dtype, steps=2)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    match sys.argv[1:]:
        case ["compile", dtype, capability]:
            compile_for_gpus(getattr(torch, dtype), int(capability))
        case ["count"]:
            count_launches()
        case ["converge"]:
            assert_converges("triton")
            assert_compiled_objective()
        case [dtype]:
            in_the_interpreter(getattr(torch, dtype))
    print("passed")
