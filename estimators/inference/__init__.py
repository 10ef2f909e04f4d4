"""Scores, the solver, and standard errors."""
