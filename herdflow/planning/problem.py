"""What a scenario asks for, before any herder is counted: box, kernel, region, desired density."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from continuum.designs.containment import SEARCH_CELLS, packing_density
from continuum.designs.nearest_density import smooth_log
from continuum.physics.kernels import ExponentialKernel, Kernel
from continuum.physics.model import TargetModel
from continuum.space.box import Array, Box, Grid
from continuum.space.densities import default_concentration, log_von_mises, regrid
from continuum.space.polygon import Polygon
from continuum.space.regions import Containment, Disc, Mask, Region
from herdflow.designs import DESIGNS, Method
from herdflow.levels import LEVELS
from herdflow.scenario.loading import Scenario
from herdflow.scenario.schema import MAX_AGENTS


@dataclass(frozen=True, eq=False)
class Problem:
    scenario: Scenario
    grid: Grid
    kernel: Kernel
    """The kernel that the design assumes."""
    region: Region

    @property
    def method(self) -> Method:
        """Of design. Without diffusion there is no steady state to search for."""
        scenario = self.scenario
        return DESIGNS[scenario.control.design if scenario.targets.diffusion else "deconvolution"]

    @property
    def physics(self) -> tuple[Grid, Kernel, float]:
        return self.grid, self.kernel, self.scenario.targets.diffusion

    @cached_property
    def coarse(self) -> Problem:
        """The same on a grid that is cheap to search."""
        return replace(self, grid=self.grid.coarsened(SEARCH_CELLS))

    @property
    def spacing(self) -> float | None:
        return LEVELS[self.scenario.run.level].spacing(self.scenario)

    def densest(self, agent_mass: float) -> float:
        """The most density of herders that keeps their spacing."""
        return packing_density(self.spacing, agent_mass) if self.spacing else math.inf

    @property
    def most_herders(self) -> int:
        """As many as the limit on agents allows, and as fit into the box at their spacing."""
        room = self.densest(1) * self.grid.box.area
        return int(min(MAX_AGENTS - self.scenario.targets.count, room))

    def mass_of(self, herders: int) -> float:
        return herders / (herders + self.scenario.targets.count)

    @cached_property
    def containment(self) -> Containment:
        return Containment(self.region, self.grid)

    @cached_property
    def disc(self) -> Disc:
        """The disc about which a von Mises density is laid."""
        return self.region.equivalent_disc(self.grid)

    @cached_property
    def concentration(self) -> Array:
        given = self.scenario.goal.concentration
        return np.array(given or default_concentration(self.grid.box, self.disc.radius))

    @cached_property
    def _file_density(self) -> Array | None:
        file = self.scenario.file("goal.density")
        return regrid(file.density(self.scenario.domain.size), self.grid) if file else None

    @cached_property
    def _file_log(self) -> Array | None:
        density = self._file_density
        return None if density is None else smooth_log(self.grid, self.kernel, density)

    @property
    def rough_density(self) -> Array | None:
        """The density from a file, if it has zeros or edges and so cannot be deconvolved."""
        return self._file_density if self._file_log is None else None

    @property
    def sharpness(self) -> float:
        """The argument of `log_target` that gives the scenario's own density.

        For a von Mises density it is k along the box's shorter side. For one from a file it is
        the k that spans the same range.
        """
        if self._file_log is not None:
            return float(np.ptp(self._file_log)) / 4
        return float(self.concentration[self.grid.box.size.argmin()] or self.concentration.max())

    def log_target(self, sharpness: float) -> Array:
        """log ρ̄ᵀ of the scenario's shape, made flatter or sharper."""
        if self._file_log is not None:
            return self._file_log * (sharpness / (self.sharpness or 1))
        box, printed = self.grid.box, self.scenario.goal.density == "von-mises-printed"
        shape = (
            self.concentration / self.sharpness if self.sharpness else (box.size / box.shorter) ** 2
        )
        return log_von_mises(self.grid, sharpness * shape, self.disc.center, printed=printed)


def pose(scenario: Scenario, kernel: Kernel | None = None, region: Region | None = None) -> Problem:
    """The scenario's problem, with a kernel or region of the user's own in place of its keys."""
    grid = grid_of(scenario)
    region = region or _region(scenario)
    if not isinstance(region, Disc):
        share = region.coverage(grid.coarsened(256))
        if share.max() == 0 or share.min() == 1:
            name = "goal.polygon" if scenario.goal.polygon else "the goal region"
            raise scenario.refuse(
                f"{name} covers {'none' if share.max() == 0 else 'all'} of the box; check its "
                "size against domain.size"
            )
    return Problem(scenario, grid, kernel_of(scenario, kernel), region)


def grid_of(scenario: Scenario) -> Grid:
    box, cells = Box(*scenario.domain.size), scenario.run.cells
    return Grid(box, cells) if isinstance(cells, tuple) else Grid.cover(box, cells)


def kernel_of(scenario: Scenario, own: Kernel | None = None, stretch: float = 1.0) -> Kernel:
    keys = scenario.kernel
    whole = own or ExponentialKernel([stretch * n for n in keys.length], keys.strength)
    return whole.cut(_rings(keys.images))


def actual_model(scenario: Scenario, own: Kernel | None = None) -> TargetModel:
    """What the targets obey: the design's model, changed by the [actual] table."""
    keys, actual = scenario.kernel, scenario.actual
    if own and actual.strength:
        raise scenario.refuse("actual.strength does not apply to a kernel of your own; remove it")
    whole = own or ExponentialKernel(keys.length, actual.strength or keys.strength)
    return TargetModel(
        whole.cut(_rings(keys.images if actual.images is None else actual.images)),
        scenario.targets.diffusion if actual.diffusion is None else actual.diffusion,
        actual.drift or (0.0, 0.0),
    )


def _rings(images: int | str) -> int | None:
    return images if isinstance(images, int) else None


def _region(scenario: Scenario) -> Region:
    goal = scenario.goal
    if file := scenario.file("goal.mask"):
        return Mask(file.mask)
    if goal.polygon is None:
        return Disc(goal.center, goal.radius)
    try:
        return Polygon(goal.polygon)
    except ValueError as error:
        raise scenario.refuse(f"goal.polygon: {error}") from None
