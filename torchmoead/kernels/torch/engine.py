"""The steps of a generation, bound to one state. The other back ends override the hot ones."""

from torch import Tensor

from torchmoead.kernels.data import Archive, Breeding, Distance, State, Subproblems
from torchmoead.kernels.torch import archive, breed, nearest, replace, sms


class Engine:
    """Offspring objectives arrive flat, as `[runs * batch, n_obj]`, and violations as `[runs * batch]`."""

    name = "torch"

    def __init__(self, state: State, plan: Breeding, subproblems: Subproblems | None = None) -> None:
        self.state, self.plan, self._subproblems = state, plan, subproblems

    @property
    def subproblems(self) -> Subproblems:
        assert self._subproblems is not None
        return self._subproblems

    def by_run(self, F: Tensor, violation: Tensor | None) -> tuple[Tensor, Tensor | None]:
        shape = self.state.pool.shape
        return F.reshape(*shape, -1), None if violation is None else violation.view(shape)

    def breed(self, step: int) -> None:
        breed.breed(self.state, self.plan, step)

    def replace(self, F: Tensor, violation: Tensor | None, step: int) -> None:
        replace.replace(self.state, self.plan, self.subproblems, *self.by_run(F, violation), step)

    def advance(self, F: Tensor, violation: Tensor | None, step: int, update_utility: bool) -> None:
        """Apply the batch of `step` to the subproblems, then breed the next one."""
        self.replace(F, violation, step)
        if update_utility:
            replace.update_utility(self.state, self.subproblems)
        self.breed(step + 1)

    def add_to_archive(self, members: Archive, F: Tensor, violation: Tensor | None) -> None:
        archive.add(members, self.state, *self.by_run(F, violation))

    def reduce_by_hypervolume(self, F: Tensor, violation: Tensor, rays: Tensor | None) -> Tensor:
        return sms.survivors(F, violation, self.state.X.shape[1], rays)

    @staticmethod
    def nearest(targets: Tensor, points: Tensor, kind: Distance) -> tuple[Tensor, Tensor]:
        return nearest.nearest(targets, points, kind)
