"""The system agent by agent."""

import json
import math
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np

from continuum.domain.box import Box
from continuum.numerics.arrays import Array
from continuum.physics.model import TargetModel
from continuum.simulation import Arrays, SimulationError
from micro.bursts import (
    DONE,
    FORCES_DECLINED,
    HERDER_NOT_FINITE,
    TARGET_NOT_FINITE,
    System,
    bind_forces,
    bind_mover,
    bind_policy,
    take_steps,
)
from micro.forces.choice import Forces, flocks_push, herders_push
from micro.forces.mesh import MeshForces
from micro.forces.small_mesh import without_field
from micro.herders import NOT_FINITE, Herders, PointHerders
from micro.loops.noise import fill_normal, stream_of
from micro.loops.points import NO_POINTS, as_points
from micro.loops.threads import MIN_PARALLEL, each_on
from micro.policies.policy import CompiledPolicy, Policy
from micro.stepping import FixedStepSimulation
from micro.targets import free_velocities, mean_velocities, motion_of

_BURST_SECONDS = 0.02
_STEPS_AFTER_DECLINE = 16  # taken singly, since forces that were too weak once tend to stay so
_CAUSES = {
    HERDER_NOT_FINITE: NOT_FINITE,
    TARGET_NOT_FINITE: (
        "a target's position is not finite; the push, drift or diffusion is too large"
    ),
}


class AgentSimulation(FixedStepSimulation):
    """`dTₖ = (α Σⱼ f(Tₖ − Hⱼ) + drift) dt + √(2D) dBₖ` by Euler–Maruyama, with α = 1/(Nᴴ + Nᵀ).

    A flock adds the like sum over the other targets, and a top speed cuts the length of the
    bracket, F. Targets with a relaxation time τ have a velocity, `dT = V dt` with
    `τ dV = (F − V) dt + √(2D) dB`, which starts as that of a free target. Walls reflect T and V.

    Args:
        box: The torus or floor on which the targets move.
        model: What they obey: the kernel f, the diffusion D, the drift, the flock, τ and the top
            speed.
        herders: The bodies that push them, such as `PointHerders`.
        targets: Where they start, (targets, 2).
        rng: The source of their noise.
        dt: The length of a step.
        forces: A function from herders and targets to Σⱼ f(Tₖ − Hⱼ), (targets, 2). By default
            the faster of `DirectForces` and `MeshForces`.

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
        self._box, self._rng = box, rng
        counts = len(herders.positions), len(targets)
        self._forces = forces or herders_push(model.kernel, box, *counts)
        self.memory = self._forces.memory if isinstance(self._forces, MeshForces) else NO_POINTS
        """What the forces keep between steps. They change it in place."""
        self._flock = model.flock and flocks_push(model.flock, box, len(targets))
        self._motion = motion_of(model, sum(counts))
        self.velocities = free_velocities(self._motion, len(targets), rng)
        """V of each target, (targets, 2). Without inertia it has no rows."""
        self._burst_length, self._single_steps = 1, 0
        self._form: CompiledPolicy | None = None

    def _advance(self, dt: float) -> None:
        push, noise = each_on(dt, self._push_and_move_herders, self._draw_noise, len(self.targets))
        velocities = self.velocities.copy()
        mean = mean_velocities(self._motion, as_points(push), velocities, noise, dt)
        moved, finite = self._box.move(self.targets, mean, dt, mirrored=velocities)
        if not finite:
            raise SimulationError(self.time, _CAUSES[TARGET_NOT_FINITE])
        self.targets, self.velocities = moved, velocities

    def _push_and_move_herders(self, dt: float) -> Array:
        """The herders move first, since that leaves a core free to draw the noise."""
        herders = self.herders.positions.copy()
        self.herders.move(self.targets, self.time, dt)
        push = self._forces(herders, self.targets)
        return push + self._flock(self.targets, self.targets) if self._flock else push

    def _draw_noise(self, dt: float) -> Array:
        noise = np.empty((len(self.targets) + len(self.velocities), 2))
        fill_normal(stream_of(self._rng), noise)
        return noise

    def step(self, until: float) -> bool:
        """Take one step of `dt`, unless it would end after `until`.

        Args:
            until: The time not to pass.

        Returns:
            Whether a step was taken.

        Raises:
            SimulationError: If a position or velocity is not finite.
        """
        return self._burst(until, 1) or super().step(until)

    def advance(self, until: float) -> bool:
        """Take the steps toward a time that fit in about 20 ms, and at least one.

        The run is the same as by `step`. It is faster if the policy has a compiled form.

        Args:
            until: The time not to pass.

        Returns:
            Whether any step was taken.

        Raises:
            SimulationError: If a position or velocity is not finite.
        """
        began, first = perf_counter(), self.steps
        is_done = self._burst(until, self._burst_length)
        if self.steps > first:
            seconds = (perf_counter() - began + 1e-6) / (self.steps - first)
            self._burst_length = math.ceil(_BURST_SECONDS / seconds)
        return is_done or super().step(until)

    @cached_property
    def system(self) -> System | None:
        """What `take_steps` needs, or None where the herders or forces have no compiled form."""
        herders, targets = self.herders, len(self.targets)
        if type(herders) is not PointHerders or len(herders.positions) + targets >= MIN_PARALLEL:
            return None
        forces = bind_forces(self._forces, len(herders.positions), targets)
        flock = bind_forces(self._flock, targets, targets) if self._flock else None
        if not forces or (self._flock and not flock):
            return None
        movers = bind_mover(herders.box), bind_mover(self._box)
        return System(forces, flock, *movers, herders.max_speed, self._motion)

    def _burst(self, until: float, most: int) -> bool:
        """Take up to so many steps in one compiled call. False leaves the next to `_advance`."""
        last = int(min(self.steps + most, max(self._steps_to(until), 0)))
        self._single_steps -= 1
        if last <= self.steps or self._single_steps >= 0 or not (system := self.system):
            return False
        if not (form := self._compiled_policy()):
            return False
        while (last - 1) * self.dt >= form.until:  # the last step must start before that
            last = min(last - 1, math.ceil(form.until / self.dt) + 1)
        herders, targets = as_points(self.herders.positions).copy(), as_points(self.targets).copy()
        state = herders, targets, self.velocities.copy(), self.memory, stream_of(self._rng)
        self.steps, end = take_steps(system, self._routine, *state, self.steps, last, self.dt)
        self.herders.positions, self.targets, self.velocities = state[:3]
        self.time = self.steps * self.dt
        if end in _CAUSES:
            raise SimulationError(self.time, _CAUSES[end])
        self._single_steps = _STEPS_AFTER_DECLINE if end == FORCES_DECLINED else 0
        return end == DONE

    def _compiled_policy(self) -> CompiledPolicy | None:
        """The policy's form for the next step, if it has one. `_routine` is then bound to it."""
        policy, bound = getattr(self.herders, "policy", None), self._form
        if not isinstance(policy, Policy):
            return None
        form = policy.compiled_form(self.herders.positions, self.targets, self.time)
        if not form or not self.time < form.until:
            return None
        if not (bound and bound.function is form.function and bound.tables is form.tables):
            self._routine, self._form = bind_policy(form), form
        return form

    def __getstate__(self) -> dict[str, Any]:
        """Addresses of compiled code mean nothing in another process."""
        kept = {name: x for name, x in vars(self).items() if name not in ("system", "_routine")}
        return kept | {"_form": None}

    def observe(self) -> Arrays:
        """What a frame shows.

        Returns:
            Copies of `target_position` (targets, 2), with inertia of `target_velocity`, and of what
            the herders show.
        """
        frame = self.herders.observe() | {"target_position": self.targets.copy()}
        if self._motion.relaxation_time:
            frame["target_velocity"] = self.velocities.copy()
        return frame

    def get_state(self) -> Arrays:
        """All that is needed to continue the run to the last bit.

        Returns:
            Plain arrays by name: the frame, the steps taken, and the state of the policy, the
            generator and the forces.
        """
        generator = json.dumps(self._rng.bit_generator.state, default=np.ndarray.tolist)
        state = super().get_state() | self.observe() | {"generator": np.array(generator)}
        if self.memory.any():
            state["force_memory"] = without_field(self.memory, len(self.herders.positions))
        return state

    def set_state(self, state: Arrays) -> None:
        """Go back to a state, of this simulation or an equally built one.

        Args:
            state: What `get_state` returned. If it lacks the targets' velocities, they are drawn
                as at the start.
        """
        super().set_state(state)
        self.targets = state["target_position"].copy()
        kept = state.get("force_memory", NO_POINTS)[: len(self.memory)]
        self.memory[:] = 0
        self.memory[: len(kept)] = kept
        self._rng.bit_generator.state = json.loads(str(state["generator"]))
        if self._motion.relaxation_time and "target_velocity" in state:
            self.velocities = as_points(state["target_velocity"]).copy()
        else:
            self.velocities = free_velocities(self._motion, len(self.targets), self._rng)
