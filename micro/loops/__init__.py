"""Compiled loops over agents, which forces, policies and estimates share."""
