"""Fitting the targets' model to tracks of real animals."""
