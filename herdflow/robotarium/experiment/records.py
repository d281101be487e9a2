"""Named arrays as one record in a .npy file, which the Robotarium takes and returns."""

from pathlib import Path
from typing import Any

import numpy as np


def write_record(path: Path, values: dict[str, Any]) -> None:
    arrays = {name: np.asarray(value) for name, value in values.items()}
    fields = [(name, array.dtype, array.shape) for name, array in arrays.items()]
    np.save(path, np.array(tuple(arrays.values()), dtype=fields), allow_pickle=False)


def read_record(path: Path) -> dict[str, Any]:
    record = np.load(path, allow_pickle=False)
    return {name: np.array(record[name]) for name in record.dtype.names}


class Recorder:
    """A record that is whole at every moment, so that a run may be cut off at any of them.

    It has room for all frames from the start. The `time` of a frame not yet reached is NaN.
    """

    def __init__(
        self, path: Path, frames: int, shapes: dict[str, tuple[int, ...]], fixed: dict[str, Any]
    ) -> None:
        shapes = {"time": (), **shapes}
        blank = {name: np.full((frames, *shape), np.nan) for name, shape in shapes.items()}
        write_record(path, fixed | blank)
        self._record, self._count = np.load(path, mmap_mode="r+"), 0

    def add(self, time: float, **frame: Any) -> None:
        for name, value in frame.items():
            self._record[name][self._count] = value
        self._record["time"][self._count] = time  # last, since it marks the frame as whole
        self._count += 1

    def close(self) -> None:
        self._record.flush()
        del self._record
