"""The system agent by agent, in fixed steps."""

import json
import math
from abc import abstractmethod

import numpy as np

from continuum.domain.box import Box
from continuum.numerics.arrays import Array
from continuum.numerics.compiling import compiled
from continuum.physics.model import TargetModel
from continuum.simulation import Arrays, Simulation, SimulationError
from micro.forces.choice import Forces, default_forces
from micro.herders import Herders
from micro.loops.points import as_points
from micro.loops.threads import each_on

_ROUNDING = 1e-6  # of a step


class FixedStepSimulation(Simulation):
    """Steps fall on multiples of `dt`, whatever is saved, so that saving never changes a run.

    A frame between two steps comes from a shorter step, which is then taken back.
    """

    def __init__(self, herders: Herders, dt: float) -> None:
        if not dt > 0:
            raise ValueError(f"the step must be positive, not {dt}")
        self.herders, self.dt, self.steps = herders, float(dt), 0

    @abstractmethod
    def _advance(self, dt: float) -> None:
        """Move everything by a step of this length."""

    def step(self, until: float) -> bool:
        if self.steps + 1 > until / self.dt + _ROUNDING:
            return False
        self._advance(self.dt)
        self.steps += 1
        self.time = self.steps * self.dt
        return True

    def frame(self, time: float) -> Arrays:
        frame = super().frame(time)
        if time - self.time > _ROUNDING * self.dt:
            state = self.get_state()
            self._advance(time - self.time)
            frame = self.observe()
            self.set_state(state)
        return frame

    def get_state(self) -> Arrays:
        return self.herders.get_state() | {"steps": np.array(self.steps)}

    def set_state(self, state: Arrays) -> None:
        self.herders.set_state(state)
        self.steps = int(state["steps"])
        self.time = self.steps * self.dt


class AgentSimulation(FixedStepSimulation):
    """dTₖ = (α Σⱼ f(Tₖ − Hⱼ) + drift) dt + √(2D) dBₖ by Euler–Maruyama, with α = 1/(Nᴴ + Nᵀ).

    A flock adds the like sum over the other targets. Walls reflect them.
    """

    def __init__(
        self,
        box: Box,
        model: TargetModel,
        herders: Herders,
        targets: Array,
        rng: np.random.Generator,
        dt: float = 0.01,
        forces: Forces | None = None,
    ) -> None:
        super().__init__(herders, dt)
        self.targets = as_points(box.wrap(targets))
        self._box, self._model, self._rng = box, model, rng
        self._forces = forces or default_forces(model.kernel, box, len(herders.positions))
        # Targets gather, so they need the mesh of a larger number that is spread out.
        self._flock = model.flock and default_forces(model.flock, box, 3 * len(targets) // 2)
        self._alpha = 1 / (len(herders.positions) + len(targets))
        self._drift = np.array(model.drift, dtype=float)

    def _advance(self, dt: float) -> None:
        push, noise = each_on(dt, self._push_and_move_herders, self._draw, len(self.targets))
        spread = math.sqrt(2 * self._model.diffusion / dt)
        _mix(noise, spread, push, self._alpha, self._drift)
        moved, finite = self._box.move(self.targets, noise, dt)
        if not finite:
            cause = "a target's position is not finite; the push, drift or diffusion is too large"
            raise SimulationError(self.time, cause)
        self.targets = moved

    def _push_and_move_herders(self, dt: float) -> Array:
        """The herders move first, since that leaves a core free to draw the noise."""
        herders = self.herders.positions.copy()
        self.herders.move(self.targets, self.time, dt)
        push = self._forces(herders, self.targets)
        return push + self._flock(self.targets, self.targets) if self._flock else push

    def _draw(self, dt: float) -> Array:
        return self._rng.standard_normal(self.targets.shape)

    def observe(self) -> Arrays:
        return self.herders.get_state() | {"target_position": self.targets.copy()}

    def get_state(self) -> Arrays:
        generator = json.dumps(self._rng.bit_generator.state, default=np.ndarray.tolist)
        return super().get_state() | self.observe() | {"generator": np.array(generator)}

    def set_state(self, state: Arrays) -> None:
        super().set_state(state)
        self.targets = state["target_position"].copy()
        self._rng.bit_generator.state = json.loads(str(state["generator"]))


@compiled
def _mix(noise: Array, spread: float, push: Array, alpha: float, drift: Array) -> None:
    """Turn standard normal noise into each target's mean velocity over the step."""
    for k in range(len(noise)):
        for axis in range(2):
            noise[k, axis] = spread * noise[k, axis] + alpha * push[k, axis] + drift[axis]
