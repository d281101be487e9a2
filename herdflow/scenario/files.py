"""The files that a scenario names, held in memory so that it can travel and be stored whole."""

from __future__ import annotations

import hashlib
import io
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from herdflow.runtime.errors import InputError, cause

MAX_SCENARIO_BYTES = 10**6
MAX_INPUT_BYTES = 6 * 10**8
INPUTS = "inputs"
STORED_NAME = re.compile(r"[\w-]*-[0-9a-f]{8}(\.\w+)?")


def plain(value: Any) -> Any:
    """Python's own numbers, lists and strings for those of NumPy, tuples and paths."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        too_large = path.stat().st_size > limit
        with path.open("rb") as file:  # a pipe has no size, so it is read up to the limit
            pieces = (b"" if too_large else file.read(limit // 100 + 1) for _ in range(100))
            data = b"".join(pieces)
    except OSError as error:
        raise InputError(f"cannot read {path}: {cause(error)}") from None
    if too_large or len(data) > limit:
        raise InputError(f"{path} is over the limit of {limit // 10**6} MB; use a smaller file")
    return data


@dataclass(frozen=True)
class InputFile:
    path: str = field(compare=False)
    """Empty for what never was a file."""
    data: bytes = field(repr=False)
    label: str = field(default="", compare=False)
    rows: Any = field(default=None, compare=False, repr=False)
    """A short list that it was made from, and that TOML can hold again."""
    _read: dict[Any, Any] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def of(cls, value: Any, key: str, image: bool = False) -> InputFile:
        """From what a file for this key would hold: an array, a table or a list."""
        import numpy as np

        from herdflow.scenario.objects import as_file

        suffix, data = as_file(value, image)
        is_short = suffix == ".npy" and len(data) < 20_000
        rows = np.load(io.BytesIO(data)).tolist() if is_short else None
        if image and isinstance(value, list | tuple | np.ndarray) and np.size(value) < 2500:
            rows = plain(value)
        return cls("", data, key.replace(".", "_") + suffix, rows)

    @classmethod
    def read(cls, name: str, folder: Path) -> InputFile:
        path = folder / (Path(name).expanduser() if name.startswith("~/") else name)
        written_on_windows = folder / name.replace("\\", "/")
        try:
            if not path.exists() and written_on_windows.exists():
                path = written_on_windows
        except OSError:
            pass  # reading it gives the cause
        return cls(str(path.absolute()), read_bytes(path, MAX_INPUT_BYTES))

    @property
    def name(self) -> str:
        return self.label or Path(self.path).name

    @cached_property
    def stored_name(self) -> str:
        """Where a result folder keeps it. The digest tells apart files of the same name."""
        path, digest = Path(self.name), hashlib.sha256(self.data).hexdigest()[:8]
        stem = re.sub(r"[^\w-]", "_", path.stem).removesuffix(f"-{digest}")[:50]
        suffix = path.suffix if re.fullmatch(r"\.\w{1,8}", path.suffix) else ""
        return f"{INPUTS}/{stem}-{digest}{suffix}"

    def spelled(self, stored: bool) -> Any:
        """How a scenario's text names it: where it is `stored` in a result folder, or as given."""
        return self.stored_name if stored else self.rows or self.path or self.stored_name

    def positions(self, *choice: Any) -> Any:
        """For a choice of columns and frame, and the table whose keys those are."""
        from herdflow.readers.tracks.positions import read_positions

        if (asked := repr(choice)) not in self._read:
            self._read[asked] = read_positions(self.data, self.name, *choice)
        return self._read[asked]

    @cached_property
    def mask(self) -> Any:
        from herdflow.readers.grids.images import read_mask

        return read_mask(self.data, self.name)

    def density(self, size: tuple[float, float]) -> Any:
        from herdflow.readers.grids.densities import read_density

        return read_density(self.data, self.name, size)
