"""The frames and the checkpoint of an unfinished run.

Frames are appended to one file as records of little-endian doubles. The checkpoint, an .npz
without pickles, says how many of them count, and is replaced in one step. Whenever the process
dies, the two agree.
"""

import errno
import json
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from continuum.numerics.arrays import Array
from continuum.simulation import Arrays
from herdflow.runtime.errors import InputError, cause
from herdflow.storage.filesystem import sync
from herdflow.storage.folder import replacing
from herdflow.version import FORMAT_VERSION, check_format

_CHUNK_BYTES = 2**24


def record_type(frame: Arrays) -> np.dtype:
    return np.dtype([(name, "<f8", np.shape(value)) for name, value in frame.items()])


class Journal:
    def __init__(self, folder: Path) -> None:
        self._frames, self._checkpoint = folder / "frames.bin", folder / "checkpoint.npz"
        self.count = 0
        self.record = np.dtype([])

    def restore(self) -> tuple[Arrays | None, float]:
        """Go back to the checkpoint. Returns its state, if there is one, and the seconds spent."""
        state, seconds = None, 0.0
        try:
            if self._checkpoint.exists():
                with (
                    self._checkpoint.open("rb") as file,
                    np.load(file, allow_pickle=False) as stored,
                ):
                    check_format(stored["format_version"].item(), self._checkpoint)
                    state = dict(stored)
                self.count, seconds = int(state.pop("frames")), float(state.pop("seconds"))
                layout = json.loads(str(state.pop("layout")))
                self.record = np.dtype([(name, "<f8", tuple(shape)) for name, shape in layout])
                if self._frames.stat().st_size < self.count * self.record.itemsize:
                    raise EOFError
        except InputError:
            raise
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile) as error:
            if isinstance(error, OSError) and error.errno not in (None, errno.ENOENT, errno.EINVAL):
                name = error.filename or self._checkpoint
                raise InputError(f"cannot read {name}: {cause(error)}") from None
            raise InputError(
                f"{self._checkpoint} or the frames beside it are damaged or cut short; delete the "
                "checkpoint to resume from the start"
            ) from None
        with self._frames.open("ab") as frames:
            frames.truncate(self.count * self.record.itemsize)
        return state, seconds

    def append(self, frame: Arrays) -> None:
        if not self.count:
            self.record = record_type(frame)
        with self._frames.open("ab") as file:
            for name in self.record.names or ():
                file.write(np.ascontiguousarray(frame[name], "<f8").data)
        self.count += 1

    def checkpoint(self, state: Arrays, seconds: float) -> None:
        with self._frames.open("ab") as file:
            sync(file)
        layout = json.dumps([(name, self.record[name].shape) for name in self.record.names or ()])
        with replacing(self._checkpoint) as partial, partial.open("wb") as file:
            ours = {"format_version": FORMAT_VERSION, "frames": self.count, "seconds": seconds}
            np.savez(file, **state, **ours, layout=layout)  # type: ignore[arg-type]

    def chunks(self) -> Iterator[Array]:
        """All frames as arrays of records, a few megabytes at a time."""
        size = max(1, _CHUNK_BYTES // self.record.itemsize)
        with self._frames.open("rb") as file:
            for start in range(0, self.count, size):
                yield np.fromfile(file, self.record, min(size, self.count - start))
