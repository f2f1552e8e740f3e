"""Where and how a set of fits is run: in this process, on Dask, or as a vectorised batch."""

from dataclasses import dataclass
from importlib.util import find_spec

from assess.common.errors import InputError

_MOST_WORKERS = 512


@dataclass(frozen=True)
class Execution:
    """The options for running many fits. By default they run in this process. A GPU implies `batched`."""

    workers: int | None = None
    scheduler: str | None = None
    batched: bool = False
    device: str = "cpu"

    def __post_init__(self) -> None:
        choices = {
            "--workers": self.workers is not None,
            "--scheduler": self.scheduler is not None,
            "--batched" if self.batched else "--device gpu": self.on_device,
        }
        chosen = [flag for flag, given in choices.items() if given]
        if len(chosen) > 1:
            raise InputError(f"{' and '.join(chosen)} are different ways to run the fits: choose one.")
        if self.workers is not None and not (isinstance(self.workers, int) and 1 <= self.workers <= _MOST_WORKERS):
            raise InputError(f"--workers takes a whole number from 1 to {_MOST_WORKERS}, not {self.workers}.")
        if self.scheduler is not None and not self.scheduler.strip():
            raise InputError("--scheduler takes the address of a Dask scheduler, such as tcp://127.0.0.1:8786.")
        if self.on_dask and find_spec("distributed") is None:
            raise InputError(f"{chosen[0]} needs Dask, which is not installed: pip install 'dask[distributed]'.")

    @property
    def on_device(self) -> bool:
        return self.batched or self.device == "gpu"

    @property
    def on_dask(self) -> bool:
        return self.workers is not None or self.scheduler is not None
