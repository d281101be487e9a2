"""Robotarium experiments: the sources in `experiment/`, copied as they are, and their data."""
