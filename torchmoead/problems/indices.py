"""The indices of a choice, as a function of many points gets them."""

from typing import Any

import torch
from torch import Tensor

from torchmoead.support import checks


class Indices(Tensor):
    """torch says that a tensor differs from any text, so `v["metal"] == "steel"` would be False with no warning."""

    __torch_function__ = torch._C._disabled_torch_function_impl  # type: ignore[assignment]  # results are plain
    __hash__ = Tensor.__hash__

    def __eq__(self, other: Any) -> Any:
        _warn_of_text(other)
        return super().__eq__(other)

    def __ne__(self, other: Any) -> Any:
        _warn_of_text(other)
        return super().__ne__(other)

    def __deepcopy__(self, memo: Any) -> Tensor:
        return self.clone()

    def __repr__(self) -> str:  # type: ignore[override]  # repr() passes none of the options of torch
        return repr(self.as_subclass(Tensor))


def _warn_of_text(other: Any) -> None:
    if isinstance(other, str):
        checks.warn(
            f"the function compares a Choice with {other!r}, but gets the options' indices, which never equal text; "
            "compare with the option's index, or pass pointwise=True to get the option itself"
        )
