"""Which of a file's arrays hold the positions, and which of their axes is which."""

from collections.abc import Callable

import numpy as np

from herdflow.readers.containers import Variable
from herdflow.readers.records import ArrayTable, Column, Recording, Request, Table, listing
from herdflow.readers.tables import cells
from herdflow.readers.tables.columns import find_column, names_positions
from herdflow.readers.tables.headers import MAX_COLUMNS
from herdflow.readers.tracks.roles import is_time
from herdflow.runtime.errors import warn

Variables = dict[str, Variable]

_AXIS_DIMS = ("axis", "space", "xy", "coord", "coords", "coordinate", "component", "dim")


def from_variables(variables: Variables, request: Request, matlab: bool) -> Table | Recording:
    """Read one array with an axis for x and y, or else an array for each."""
    full = {key: v for key, v in variables.items() if 0 not in v.shape and v.shape}
    arrays = _Arrays(full, request, matlab)
    numeric = [key for key, variable in full.items() if variable.numeric]
    stems = {name.rpartition(".")[0] for name in request.names}
    one = request.table.removesuffix("s")
    usual = (f"{one}position", f"{one}positions", request.table, "positions", "position", "xy")
    planar = [key for key in numeric if {2, 3} & set(full[key].shape) and len(full[key].shape) > 1]
    if len(stems) == 1 and (stem := stems.pop()) and stem in numeric:
        return arrays.together(stem)
    if request.names and (group := _group(full, request)):
        return arrays.apart(group)
    if named := [key for name in usual for key in planar if cells.key(key) == name]:
        return arrays.together(named[0])
    if group := _group(full, request):
        return arrays.apart(group)
    other = "herder" if one == "target" else "target"
    fitting = [key for key in planar if 2 in full[key].shape and not _is_vector(full[key])]
    fitting = [key for key in fitting if not cells.key(key).startswith(other)]
    data = [key for key in numeric if full[key].dims != (key,)]
    if len(data) == 1:
        return arrays.together(data[0])
    if len(fitting) == 1:
        warn(f"{request.name}: the array {fitting[0]!r} was read as the positions")
        return arrays.together(fitting[0])
    found = [f"{key} ({_size(variable)})".strip() for key, variable in variables.items()]
    example = (fitting or ["name"])[0]
    cure = f'set {request.table}.columns to two arrays, or to ["{example}.x", "{example}.y"]'
    raise request.error(
        f"no one array holds the positions{f', among {listing(found)}' if found else ''}; "
        + (cure if len(data) > 1 else "save an n x 2 array, outside any struct, cell or table")
    )


def _size(variable: Variable) -> str:
    return " x ".join(map(str, variable.shape)) or "1"


def _is_vector(variable: Variable) -> bool:
    return max(variable.shape) == np.prod(variable.shape, dtype=float)


def _group(variables: Variables, request: Request) -> list[str]:
    """Return the arrays of one shape whose names hold those of x and y."""
    groups: dict[object, list[str]] = {}
    for key, v in variables.items():
        flat = _is_vector(v) and len(v.dims) < 2
        groups.setdefault((v.dims, (max(v.shape),) if flat else v.shape), []).append(key)

    def fits(keys: list[str]) -> bool:
        if request.names:
            return all(find_column(keys, name) for name in request.names)
        return names_positions(keys)

    return next((keys for keys in groups.values() if fits(keys)), [])


class _Arrays:
    def __init__(self, variables: Variables, request: Request, matlab: bool) -> None:
        self.variables, self.request, self.matlab = variables, request, matlab

    def apart(self, keys: list[str]) -> Table | Recording:
        """Each array is a column: over the rows of a table, or over frames and agents."""
        name, group = self.request.name, [self.variables[key] for key in keys]
        first = group[0]
        if _is_vector(first) and len(first.dims) < 2:
            shape = max(first.shape), len(keys)
            return ArrayTable(name, keys, shape, lambda j: group[j].read(...).ravel())
        if len(first.shape) != 2:
            raise self.request.error(
                f"{listing(keys)} are {_size(first)}; expected frames x agents"
            )

        def frame(along: int, index: tuple[int | slice, ...]) -> Table:
            shape = first.shape[1 - along], len(keys)
            return ArrayTable(name, keys, shape, lambda j: group[j].read(index))

        return self._recording(first, [0, 1], frame)

    def together(self, key: str) -> Table | Recording:
        """One axis of the array runs over x and y."""
        variable, request = self.variables[key], self.request
        shape = variable.shape
        if shape == (2,):
            return ArrayTable.of(request.name, [], variable.read(...)[None])
        across = self._across(variable) if len(shape) in (2, 3) else None
        if across is None or shape[across] > MAX_COLUMNS:
            raise request.error(
                f"the array is {_size(variable)}; expected n x 2, 2 x n, or frames x n x 2"
            )
        labels = self._labels(key, across)

        def frame(along: int | None, index: tuple[int | slice, ...]) -> Table:
            (agents,) = set(range(len(shape))) - {along, across}

            def read(j: int) -> np.ndarray:
                return variable.read((*index[:across], j, *index[across + 1 :]))

            return ArrayTable(request.name, labels, (shape[agents], shape[across]), read)

        if len(shape) == 2:
            if self.matlab and shape == (2, 2):
                warn(f"{request.name}: each row of the 2 x 2 array was read as a position")
            return frame(None, (slice(None),) * 2)
        others = [i for i in range(3) if i != across]
        return self._recording(
            variable, others[::-1] if self.matlab and across < 2 else others, frame
        )

    def _across(self, variable: Variable) -> int | None:
        shape, last = variable.shape, len(variable.shape) - 1
        for i, dim in enumerate(variable.dims):
            if dim.lower() in _AXIS_DIMS:
                return i
        if len(shape) == 2 and (self.request.columns or 2 not in shape) and not self._is_pair():
            return last
        return next((i for i in range(last, -1, -1) if shape[i] == 2), last if last == 1 else None)

    def _is_pair(self) -> bool:
        """Tell whether the request is for no more than the two that a 2 x n array has."""
        return all(
            column in (1, 2) or isinstance(column, str) for column in self.request.columns or [0]
        )

    def _labels(self, key: str, across: int) -> list[str]:
        variable = self.variables[key]
        names = self.variables.get(variable.dims[across]) if variable.dims else None
        labels = ["x", "y"] if variable.shape[across] == 2 else []
        if names and not names.numeric:
            labels = names.read(...).astype(str).tolist()
        prefixed = any(name.startswith(f"{key}.") for name in self.request.names)
        return [f"{key}.{label}" for label in labels or "xyz"] if prefixed else labels

    def _recording(
        self,
        variable: Variable,
        axes: list[int],
        frame: Callable[[int, tuple[int | slice, ...]], Table],
    ) -> Recording:
        """Time runs along the axis that is named so, or as long as the times, or else the first."""
        shape, dims = variable.shape, variable.dims
        clocks = {key: v for key, v in self.variables.items() if is_time(key) and _is_vector(v)}
        lengths = {max(clock.shape) for clock in clocks.values()}
        named = [i for i in axes if dims and is_time(dims[i])]
        fitting = named or [i for i in axes if shape[i] in lengths]
        along = (fitting or axes)[0]
        label, times = "frame", np.arange(shape[along]) + self.matlab
        for key, clock in clocks.items():
            if max(clock.shape) == shape[along] and clock.dims == dims[along : along + 1]:
                label, times = key, clock.read(...).ravel()
                break

        def at(i: int) -> Table:
            return frame(along, tuple(i if a == along else slice(None) for a in range(len(shape))))

        note = f"the {_size(variable)} array was read with its frames along axis {along + 1}"
        return Recording(label, Column.of(times), at, "" if len(fitting) == 1 else note)
