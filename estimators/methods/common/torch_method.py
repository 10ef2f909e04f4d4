"""What the torch estimators have in common as estimators. torch is imported only when one is run."""

from dataclasses import dataclass, replace

from datagen import ChoiceData
from estimators.fits.fit import Fit
from estimators.inference.monitor import Monitor
from estimators.interface.options import option
from estimators.kernels.threads.counts import thread_count
from estimators.methods.common.errors import Assessed
from estimators.methods.common.method import Method


@dataclass(frozen=True, kw_only=True)
class TorchMethod(Assessed):
    """torch keeps to one thread, since its own spin while they wait and do not survive a fork."""

    device: str | None = option(None, "cpu, cuda or mps; by default a CUDA card that works, or else the CPU")

    def estimate(self, data: ChoiceData, monitor: Monitor) -> Fit:
        """`run` finds the device that was picked in `self.device`."""
        from estimators.methods.common.devices import pick_device
        from estimators.methods.common.torch_threads import serial_torch

        picked = pick_device(self.device)
        placed = replace(self, device=str(picked.device))
        with serial_torch() as allowed, self.working(self.threads or min(allowed, thread_count())) as pool:
            fit = placed.run(self.prepared(data), monitor, pool)
        return replace(fit, warnings=(*picked.warnings, *fit.warnings))

    def prepare_helper(self) -> None:
        from estimators.methods.common.torch_threads import set_own_count

        super().prepare_helper()
        set_own_count(1)

    def briefly(self) -> Method:
        return type(self)(threads=1, device=self.device, **self.brief)
