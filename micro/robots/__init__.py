"""Herders on wheels: motion, barriers, and where they may start."""
