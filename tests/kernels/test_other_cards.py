"""What can be checked of other GPUs without one."""

import types

import pytest
import torch
from helpers import on_cube

import torchmoead as tm
from torchmoead import diagnosis
from torchmoead.evolution.generations import Evolution
from torchmoead.kernels.torch.engine import KernelError


@pytest.mark.triton
@pytest.mark.parametrize(("hip", "threads_of_a_warp"), [(None, 32), ("6.4", 64)])
def test_the_largest_program_has_1024_threads(hip, threads_of_a_warp, monkeypatch):
    from torchmoead.kernels.triton import launches

    monkeypatch.setattr(torch.version, "hip", hip)
    (launch,) = launches.holding({"POP": launches.MOST_HELD}, None, 1, "POP")
    assert launch.warps * threads_of_a_warp == 1024


@pytest.mark.triton
def test_a_kernel_that_the_card_has_no_room_for_is_refused_before_its_launch():
    from triton.runtime.errors import OutOfResources

    from torchmoead.kernels.triton import engine, launches

    class Kernel:
        fn = staticmethod(lambda: None)

        def warmup(self, **options):
            return types.SimpleNamespace(_init_handles=self.load)

        def load(self):
            raise OutOfResources(70_000, 65_536, "shared memory")

    with pytest.raises(KernelError, match="shared memory"):
        engine.load(launches.Launch(Kernel(), (1,)), {})


def test_an_objective_whose_kernel_cannot_be_loaded_runs_uncompiled(monkeypatch):
    def refuse(*_):
        raise KernelError("cannot be loaded (OutOfResources)")

    monkeypatch.setattr(Evolution, "fused", refuse)
    with pytest.warns(RuntimeWarning, match="OutOfResources"):
        result = tm.minimize(on_cube(compile=True), evaluations=300)
    assert not result.compiled and result.evaluations == 300


@pytest.mark.parametrize(("capability", "is_slow"), [((8, 0), False), ((8, 9), True), ((12, 0), True)])
def test_the_doctor_names_the_cards_that_are_slow_in_float64(capability, is_slow, monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda index: "a card")
    monkeypatch.setattr(torch.cuda, "get_device_capability", lambda index: capability)
    assert ("dtype=torch.float32" in diagnosis.devices()["cuda:0"]) == is_slow
