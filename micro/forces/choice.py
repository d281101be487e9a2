"""The herders' push on targets, and the choice of method."""

from collections.abc import Callable

from continuum.domain.box import Box
from continuum.numerics.arrays import Array
from continuum.physics.kernels import Kernel
from micro.forces.direct import DirectForces
from micro.forces.mesh import MeshForces

Forces = Callable[[Array, Array], Array]
"""(herders, targets) ↦ Σⱼ f(Tₖ − Hⱼ), of shape (targets, 2)."""

_FEW_HERDERS = 24


def default_forces(kernel: Kernel, box: Box, herders: int) -> Forces:
    """The direct sum for a cut kernel or few herders, and else the mesh."""
    if kernel.rings is not None or (herders <= _FEW_HERDERS and box.longer <= 4 * box.shorter):
        return DirectForces(kernel, box)
    return MeshForces(kernel, box, herders)
