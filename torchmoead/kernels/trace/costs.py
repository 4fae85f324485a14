"""Estimate from a trace alone whether torch or the compiled code is faster, in nanoseconds for a point.

Compiling gains least with many seeds, so the estimate is for such a batch. The figures are fitted to
`scripts/bench compiling`.
"""

from dataclasses import dataclass

from torch import Tensor

from torchmoead.kernels.trace.graph import FUNCTIONS, SINGLE, Graph, padded_outputs
from torchmoead.kernels.trace.symbols import POINTS

BATCH = 600  # points: a generation of 30 runs
CALL, VIEW, GENERATION = 2500 / BATCH, 1200 / BATCH, 25_000 / BATCH
ELEMENT, FUNCTION, COMPARISON, MATRIX = 0.5, 1.5, 4.0, 150.0
MULTIPLICATION = 0.045  # in float64; half of it in float32
NODES = {"input": 0.4, "element": 0.4, "lookup": 0.8, "pick": 0.8, "div": 0.4, "sqrt": 0.6}
NODES |= dict.fromkeys(FUNCTIONS, 3.0) | {"sin": 1.5, "cos": 1.5, "exp": 1.5, "tanh": 5.0, "erf": 6.0, "pow": 10.0}
NODE, PACKED, COMPARED = 0.12, 0.12, 0.7
SEARCH, MOST_LOSS = 200.0, 1.08  # the search's own time for a point, and the ratio of the totals that is let pass
PRODUCTS = {"mm", "bmm", "mv", "dot", "addmm", "addmv", "baddbmm"}
SLOW_FUNCTIONS = {"pow", "fmod", "remainder", "lgamma", "atan2", "hypot"}


@dataclass
class TorchWork:
    nanoseconds: float = GENERATION

    def count(self, name: str, operands: list[Tensor], outputs: list[Tensor], *, view: bool) -> None:
        self.nanoseconds += VIEW if view else CALL
        if view or not outputs:
            return
        size = max(each.numel() for each in [*outputs, *operands[: name not in PRODUCTS]]) / POINTS
        share = min(1, outputs[0].element_size() / 8)
        each = ELEMENT + FUNCTION * (name in FUNCTIONS) + 4 * FUNCTION * (name in SLOW_FUNCTIONS)
        if name in PRODUCTS:
            each += MULTIPLICATION * operands[-2].shape[-1]
        elif name == "convolution":
            each += 4 * ELEMENT + 4 * MULTIPLICATION * operands[1][0].numel()
        elif name in ("sort", "topk", "kthvalue", "median"):
            each += COMPARISON * (int(size).bit_length() if name == "sort" else 2)
        elif "linalg" in name and "norm" not in name:
            self.nanoseconds += MATRIX
        self.nanoseconds += size * each * share


def is_a_loss(graph: Graph, work: TorchWork) -> bool:
    return SEARCH + compiled_nanoseconds(graph) > MOST_LOSS * (SEARCH + work.nanoseconds)


def compiled_nanoseconds(graph: Graph) -> float:
    total = 0.0
    for node in graph.nodes:
        if node.operation == "product":
            multiplications = len(graph.nodes[node.operands[0]].operands) * padded_outputs(node.size, node.kind)
            total += multiplications * MULTIPLICATION / (1 + (node.kind == SINGLE))
        elif node.operation in ("pack", "sort"):
            total += PACKED * len(node.operands) + COMPARED * node.size
        else:
            total += NODES.get(node.operation, NODE)
    return total
