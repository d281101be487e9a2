"""Objects of the user's, which take the place of a scenario's keys."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from herdflow.runtime.errors import InputError

if TYPE_CHECKING:
    from continuum import Kernel, Region
    from micro import Policy


class UserObjects(NamedTuple):
    kernel: Kernel | None = None
    region: Region | None = None
    policy: Policy | None = None

    @property
    def names(self) -> str:
        return " ".join(name for name, value in self._asdict().items() if value is not None)

    def check(self) -> None:
        methods = {"kernel": "push", "region": "contains", "policy": "velocities"}
        for name, value in self._asdict().items():
            if value is not None and (isinstance(value, type) or not hasattr(value, methods[name])):
                raise InputError(
                    f"{name}= takes an instance of a subclass of {name.title()}, with the method "
                    f"`{methods[name]}`, and not {value!r}"
                )
