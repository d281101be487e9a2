"""Tools that know no physics: compiling, Fourier transforms, stencils and linear solves."""
