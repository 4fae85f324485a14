"""Code for an objective, emitted for Windows, needs no symbol called "inline-asm" (LLVM's probe there is __chkstk)."""

import sys

import torch

from torchmoead.kernels.numba import machine, objective
from torchmoead.kernels.trace.tracing import trace

objective._sleef = lambda name: None  # as on Windows, where torch._C exports none of it
torch.manual_seed(0)
A = torch.randn(100, 100, dtype=torch.float64)
CASES = {
    "ZDT1, 30 variables": (30, lambda X: 1 + 9 * X[:, 1:].mean(1)),
    "Rastrigin, 30 variables": (30, lambda X: (X**2 - 10 * (6.28 * X).cos()).sum(1)),
    "Rastrigin, 100 variables": (100, lambda X: (X**2 - 10 * (6.28 * X).cos()).sum(1)),
    "a quadratic form, 50 variables": (50, lambda X: ((X @ A[:50, :50]) * X).sum(1)),
    "a sort, 50 variables": (50, lambda X: X.sort(1).values[:, :5].sum(1)),
}
_, cpu, features = machine.host()
machine.host = lambda: ("x86_64-pc-windows-msvc-elf", cpu, features)
needed = []
machine.load = lambda code: needed.append(machine._needed_symbols(code))
for name, (n_var, g) in CASES.items():
    found = trace(lambda X, g=g: (torch.stack([X[:, 0], g(X)], 1), None), torch.rand(9, n_var, dtype=torch.float64))
    objective.compiled.__wrapped__(found.program.graph)
    print(name, "needs", needed[-1])
sys.exit(any("inline-asm" in each for each in needed))
