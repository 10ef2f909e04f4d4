"""Expectation propagation: the scores of choices and of households."""
