"""Readers of the files that users bring: tables, tracks, grids and geometry."""
