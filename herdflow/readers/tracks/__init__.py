"""Positions of agents, at one instant or along tracks."""
