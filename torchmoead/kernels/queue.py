"""A GPU takes work into a queue and returns at once. Unchecked, the clock and Ctrl-C would run far ahead of it."""

import time

import torch

LONGEST_BACKLOG = 0.05  # seconds


def is_queued(device: torch.device) -> bool:
    return device.type != "cpu"


def wait_for(device: torch.device) -> None:
    if device.type == "cuda":
        torch.cuda.synchronize(device)
    elif device.type == "mps":
        torch.mps.synchronize()


class QueueLimit:
    """Waits for the device after as many generations as it last took `LONGEST_BACKLOG` for."""

    def __init__(self, device: torch.device) -> None:
        self._device = device
        self._allowed, self._queued = 1, 0
        self._emptied = time.monotonic()

    def note_generation(self) -> None:
        self._queued += 1
        if self._queued < self._allowed:
            return
        wait_for(self._device)
        now = time.monotonic()
        fitting = int(self._queued * LONGEST_BACKLOG / max(now - self._emptied, 1e-6))
        self._allowed, self._queued, self._emptied = max(1, min(fitting, 2 * self._allowed)), 0, now
