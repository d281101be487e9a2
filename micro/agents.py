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
        """Take one step of `dt`, unless it would end after `until`.

        Args:
            until: The time not to pass.

        Returns:
            Whether a step was taken.

        Raises:
            SimulationError: If a position or velocity is not finite.
        """
        if self.steps + 1 > until / self.dt + _ROUNDING:
            return False
        self._advance(self.dt)
        self.steps += 1
        self.time = self.steps * self.dt
        return True

    def frame(self, time: float) -> Arrays:
        """Advance to a time and observe.

        Args:
            time: Any time from the present on. It need not be a multiple of `dt`.

        Returns:
            What `observe` gives at exactly that time.
        """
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
    """`dTₖ = (α Σⱼ f(Tₖ − Hⱼ) + drift) dt + √(2D) dBₖ` by Euler–Maruyama, with α = 1/(Nᴴ + Nᵀ).

    A flock adds the like sum over the other targets. Walls reflect them.

    Args:
        box: The torus or floor on which the targets move.
        model: What they obey: the kernel f, the diffusion D, the drift and the flock.
        herders: The bodies that push them, such as `PointHerders`.
        targets: Where they start, (targets, 2).
        rng: The source of their noise.
        dt: The length of a step.
        forces: A function from herders and targets to Σⱼ f(Tₖ − Hⱼ), (targets, 2). By default
            `default_forces` picks one.

    Raises:
        ValueError: If `dt` is not positive, or `targets` has another shape.

    Example:
        >>> import numpy as np
        >>> from continuum import Box, ExponentialKernel, TargetModel
        >>> from micro import AgentSimulation, PointHerders, StandStill
        >>> box, model = Box(8, 6), TargetModel(ExponentialKernel(0.5), diffusion=0.0)
        >>> dog = PointHerders(StandStill(), box, [[0.0, 0.0]])
        >>> run = AgentSimulation(box, model, dog, [[0.1, 0.0]], np.random.default_rng(0))
        >>> round(float(run.frame(2.0)["target_position"][0, 0]), 2)
        0.59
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
        push, noise = each_on(dt, self._push_and_move_herders, self._draw_noise, len(self.targets))
        spread = math.sqrt(2 * self._model.diffusion / dt)
        _to_velocities(noise, spread, push, self._alpha, self._drift)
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

    def _draw_noise(self, dt: float) -> Array:
        return self._rng.standard_normal(self.targets.shape)

    def observe(self) -> Arrays:
        """What a frame shows.

        Returns:
            Copies of `target_position` (targets, 2), and of what the herders show.
        """
        return self.herders.observe() | {"target_position": self.targets.copy()}

    def get_state(self) -> Arrays:
        """All that is needed to continue the run to the last bit.

        Returns:
            Plain arrays by name: the frame, the policy's state, the generator's, and the steps.
        """
        generator = json.dumps(self._rng.bit_generator.state, default=np.ndarray.tolist)
        return super().get_state() | self.observe() | {"generator": np.array(generator)}

    def set_state(self, state: Arrays) -> None:
        """Go back to a state, of this simulation or an equally built one.

        Args:
            state: What `get_state` returned.
        """
        super().set_state(state)
        self.targets = state["target_position"].copy()
        self._rng.bit_generator.state = json.loads(str(state["generator"]))


@compiled
def _to_velocities(noise: Array, spread: float, push: Array, alpha: float, drift: Array) -> None:
    """Turn standard normal noise into each target's mean velocity over the step."""
    for k in range(len(noise)):
        for axis in range(2):
            noise[k, axis] = spread * noise[k, axis] + alpha * push[k, axis] + drift[axis]
