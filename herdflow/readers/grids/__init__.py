"""Densities and masks on grids."""
