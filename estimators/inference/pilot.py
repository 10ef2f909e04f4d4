"""A first estimate from the simulated likelihood, for the methods that go on from there."""

from estimators.inference.ghk_scorer import GHKScorer
from estimators.inference.solver import Solver

_POINTS = 8


def pilot(solver: Solver, scorer: GHKScorer) -> None:
    """Weakly penalised BHHH steps from zero, on a few points. The rivals' order follows the estimate."""
    for stage in (solver.fit_coefficients, solver.approach):
        stage(scorer.using(_POINTS))
        scorer.order_rivals(solver.parameters)
