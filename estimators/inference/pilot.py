"""A first estimate from the simulated likelihood, for the methods that go on from there."""

from estimators.inference.likelihood_scorer import LikelihoodScorer
from estimators.inference.solver import Solver

_POINTS = 8


def pilot(solver: Solver, scorer: LikelihoodScorer) -> None:
    """Weakly penalised BHHH steps from zero, on a few points. The simulator follows the estimate."""
    for stage in (solver.fit_coefficients, solver.approach):
        stage(scorer.using(_POINTS))
        scorer.tune_to(solver.parameters)
