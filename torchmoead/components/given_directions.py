"""The directions that a user gives to an algorithm or a component."""

from torch import Tensor

from torchmoead import directions
from torchmoead.support.shapes import ArrayLike
from torchmoead.support.tensors import host_floats

Directions = tuple[tuple[float, ...], ...]


def checked_directions(given: ArrayLike | None) -> Directions | None:
    """Return them as tuples, which can be compared and stored."""
    if given is None:
        return None
    weights = host_floats("directions", given)
    sound = weights.ndim == 2 and weights.isfinite().all() and (weights >= 0).all() and weights.any(dim=1).all()
    if not sound or len(weights) < 2:
        raise ValueError(
            "directions must be two or more rows [pop_size, n_obj] of finite values, none negative and no row all zero"
        )
    return tuple(map(tuple, weights.tolist()))


def weights_for(given: ArrayLike | None, n_obj: int, pop: int) -> Tensor:
    """Return the given directions, each scaled to sum to 1, or else evenly spread ones."""
    if given is None:
        return directions.uniform(n_obj, pop)
    weights = host_floats("directions", given)
    if weights.shape[1] != n_obj:
        raise ValueError(
            f"directions have {weights.shape[1]} columns, but the problem has {n_obj} objectives; "
            "give one column for each"
        )
    return weights / weights.sum(dim=1, keepdim=True)
