"""Many L-BFGS models side by side, in the compact form of Byrd, Nocedal and Schnabel (1994, eq. 3.1)."""

from dataclasses import dataclass

import torch
from torch import Tensor

from torchmoead.evolution.task import Task
from torchmoead.kernels.stage import Record

PAIRS = 8
LEAST_COSINE = 1e-6  # between a step and the change of the gradient, for the pair to count


@dataclass
class Curvature(Record):
    prefix = "curvature_"
    pairs: Tensor  # [runs, models, 2 PAIRS, n_var], float32: steps s, then changes y of the gradient, each over |s|
    products: Tensor  # [runs, models, 2 PAIRS, PAIRS]: of each of those with each y
    serial: Tensor  # [runs, models, PAIRS]: rises with time, and is 0 for an empty place
    gamma: Tensor  # [runs, models]: the inverse curvature in all other directions

    @classmethod
    def empty(cls, task: Task, models: int) -> "Curvature":
        pairs = task.full(models, 2 * PAIRS, task.n_var, dtype=torch.float32)
        serial = task.full(models, PAIRS, dtype=torch.int64)
        return cls(pairs, task.full(models, 2 * PAIRS, PAIRS), serial, task.full(models))

    def first(self, models: int) -> "Curvature":
        return Curvature(*(each[:, :models] for each in vars(self).values()))

    def forget(self, which: Tensor) -> None:
        self.serial.masked_fill_(which[..., None], 0)

    def _dot(self, vectors: Tensor) -> Tensor:
        return (self.pairs @ vectors.float()[..., None])[..., 0].to(vectors.dtype)

    def learn(self, s: Tensor, y: Tensor, which: Tensor) -> Tensor:
        """Return which models found the function bent upward."""
        length = s.norm(dim=-1, keepdim=True)
        s, y = s / length, y / length
        sy, yy = (s * y).sum(dim=-1), y.square().sum(dim=-1)
        which = which & (sy > LEAST_COSINE * yy.sqrt()) & (yy < 1e30)
        place = self.serial.argmin(dim=-1)
        runs, models = which.nonzero(as_tuple=True)
        at = place[runs, models]
        self.pairs[runs, models, at] = s[runs, models].float()
        self.pairs[runs, models, at + PAIRS] = y[runs, models].float()
        self.serial[runs, models, at] = self.serial.amax(dim=-1)[runs, models] + 1
        column = self._dot(y)[runs, models]
        self.products[runs, models, :, at] = column
        self.products[runs, models, at + PAIRS] = column[:, PAIRS:]
        torch.where(which, sy / yy, self.gamma, out=self.gamma)
        return which

    def inverse_times(self, g: Tensor) -> Tensor:
        held, gamma = self.serial > 0, self.gamma[..., None]
        both = held[..., :, None] & held[..., None, :]
        sy, yy = (self.products * both.repeat(1, 1, 2, 1)).split(PAIRS, dim=-2)
        R = sy * (self.serial[..., :, None] <= self.serial[..., None, :]) + torch.diag_embed(~held)
        sg, yg = (self._dot(g) * held.repeat(1, 1, 2)).split(PAIRS, dim=-1)
        q = torch.linalg.solve_ex(R, sg).result
        inner = sy.diagonal(dim1=-2, dim2=-1) * q + gamma * ((yy * q[..., None, :]).sum(dim=-1) - yg)
        p = torch.linalg.solve_ex(R.mT, inner).result
        mix = torch.cat([p, -gamma * q], dim=-1).float()
        return gamma * g + (mix[..., None, :] @ self.pairs)[..., 0, :]
