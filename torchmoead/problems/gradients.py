"""The objective's values, with the gradient of a weighted sum of them from one backward pass."""

from collections.abc import Callable

import torch
from torch import Tensor

from torchmoead.problems.problem import Problem, checked_outputs, ordered_output, remember_call

Weigh = Callable[[Tensor], Tensor]  # from the objectives and constraints of each point to their weights
REMEDY = "keep it in torch, without .detach(), .item(), .numpy() or no_grad, or leave out differentiable=True"


def differentiated(problem: Problem, X: Tensor, weigh: Weigh) -> tuple[Tensor, Tensor]:
    """Return the values and the gradients for `[runs, points, n_var]`. No parameter's `.grad` is touched."""
    with torch.inference_mode(False), torch.enable_grad():
        leaf = (X if problem.per_run else X.flatten(0, 1)).clone().requires_grad_()
        try:
            output = problem.formulation.function(leaf.clone())  # it may write to its argument
        except RuntimeError as error:
            if "requires grad" in str(error):
                raise ValueError(f"the objective cuts the graph of its gradients ({error}); {REMEDY}") from error
            raise
        ordered = ordered_output(problem, output)
        outputs = checked_outputs(problem, ordered, X, leaf.shape[:-1])
        remember_call(problem, X, outputs)
        output, (F, G, _) = ordered.output, outputs
        values = (F if G is None else torch.cat([F, G], dim=-1)).reshape(*X.shape[:2], -1)
        weights = weigh(values).clone().split([problem.n_obj, problem.n_con], dim=-1)
        pairs = zip(output if problem.n_con else [output], weights, strict=False)
        linked = [(each, weight.reshape(each.shape).to(each)) for each, weight in pairs if _has_graph(each)]
        gradient = None
        if _has_graph(output[0] if problem.n_con else output):
            heads, cotangents = zip(*linked, strict=True)
            # The function may reuse a part of the graph that it made earlier.
            (gradient,) = torch.autograd.grad(heads, leaf, cotangents, retain_graph=True, allow_unused=True)
    if gradient is None:
        raise ValueError(f"the objective's values have no gradient with respect to X; {REMEDY}")
    return values, gradient.reshape(X.shape)


def _has_graph(values: object) -> bool:
    return isinstance(values, Tensor) and values.requires_grad
