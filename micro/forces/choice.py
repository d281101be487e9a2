"""The herders' push on targets, and the choice of method."""

from collections.abc import Callable

from continuum.domain.box import Box
from continuum.numerics.arrays import Array
from continuum.physics.kernels import Kernel
from micro.forces.direct import DirectForces
from micro.forces.mesh import MeshForces
from micro.forces.ring import RingForces

Forces = Callable[[Array, Array], Array]
"""(herders, targets) ↦ Σⱼ f(Tₖ − Hⱼ), of shape (targets, 2)."""

_FEW_HERDERS = 24


def default_forces(kernel: Kernel, box: Box, herders: int) -> Forces:
    """The faster way to Σⱼ f(Tₖ − Hⱼ): the direct sum for few herders or a cut kernel, or the mesh.

    Args:
        kernel: The push f of one herder.
        box: The torus, floor or ring. A ring has one method of its own.
        herders: Their number.

    Returns:
        A function from positions (herders, 2) and (targets, 2) to the push (targets, 2).

    Example:
        >>> from continuum import Box, ExponentialKernel
        >>> from micro import default_forces
        >>> forces = default_forces(ExponentialKernel(0.5), Box(20, 20), herders=1)
        >>> round(float(forces([[0.0, 0.0]], [[0.5, 0.0]])[0, 0]), 3)
        0.368
    """
    if box.dimensions == 1:
        return RingForces(kernel, box)
    if kernel.rings is not None or (herders <= _FEW_HERDERS and box.longer <= 4 * box.shorter):
        return DirectForces(kernel, box)
    return MeshForces(kernel, box, herders)
