"""What the torch estimators have in common as estimators. torch is imported only when one is run."""

from dataclasses import dataclass

from datagen import ChoiceData
from estimators.fits.fit import Fit
from estimators.interface.monitor import Monitor
from estimators.interface.options import option
from estimators.kernels.threads import thread_count
from estimators.methods.common.method import Asymptotic, Method


@dataclass(frozen=True, kw_only=True)
class TorchMethod(Asymptotic):
    """torch keeps to one thread, since its own spin while they wait and do not survive a fork."""

    device: str | None = option(None, "torch device; by default CUDA, then MPS, then the CPU")

    def estimate(self, data: ChoiceData, monitor: Monitor) -> Fit:
        from estimators.methods.common.torch_threads import serial_torch

        with serial_torch() as allowed:
            return self.run_on(self.threads or min(allowed, thread_count()), data, monitor)

    def prepare_helper(self) -> None:
        from estimators.methods.common.torch_threads import set_own_count

        super().prepare_helper()
        set_own_count(1)

    def briefly(self) -> Method:
        return type(self)(threads=1, device=self.device, **self.brief)
