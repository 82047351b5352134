"""Running a program of operations on many paths. Nothing here knows a model or a contract."""

from fempricing.montecarlo.kernels.cuda import Cuda
from fempricing.montecarlo.kernels.device import Device
from fempricing.support import checks

DEVICES = ("auto", "cpu", "cuda")


def choose_device(name: str, threads: int | None, chunk: int | None) -> Device:
    device: Device | None = None
    if checks.choice("device", name, DEVICES) != "cpu":
        try:
            device = Cuda()
        except RuntimeError as error:
            if name == "cuda":
                raise RuntimeError(
                    f'device="cuda" needs an NVIDIA GPU: {error}. "auto" falls back to the CPU'
                ) from error
    if device is None:
        from fempricing.montecarlo.kernels.cpu import Cpu  # loading numba takes a second

        device = Cpu(threads)
    device.chunk = chunk
    return device
