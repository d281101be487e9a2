"""The densities through py-pde. Writes py-pde.png."""

import math

import pde

import continuum as c

grid = c.Grid.cover(c.Box(2 * math.pi, 2 * math.pi), 64)
design = c.design_by_deconvolution(
    grid,
    c.ExponentialKernel(length=math.pi),
    diffusion=0.01,
    log_target=c.log_von_mises(grid, concentration=6 / math.pi),
    herder_mass=0.28,
)
equation = c.ShepherdingPDE(design, c.ControlLaw(design, gain=10))

# Any of py-pde's solvers and trackers will do; ours is the fastest.
storage = pde.MemoryStorage()
equation.solve(equation.initial_state(), 200, solver=c.FastSolver, tracker=storage.tracker(50))

containment = c.Containment(c.Disc(radius=math.pi / 2), grid)
for time, (_, targets) in storage.items():
    print(f"t = {time:3.0f}: {containment(targets.data):.2f}% in the goal")
storage[-1].plot(filename="py-pde.png", action="close")
