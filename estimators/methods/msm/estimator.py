"""The `msm` estimator: its options, and the steps of a fit."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from datagen import ChoiceData
from datagen.structure import Structure
from estimators.fits.fit import Fit
from estimators.inference.assessment import Assessment, allowing_for_structure, assess
from estimators.inference.ep_scorer import EPScorer
from estimators.inference.geometry import require_tractable
from estimators.inference.household_scorer import HouseholdScorer
from estimators.inference.monitor import INTERRUPTIONS, Monitor, Stop
from estimators.inference.order_scorer import row_scorer
from estimators.inference.refits import Replicate
from estimators.inference.weak_spots import too_many_covariances
from estimators.interface.options import option
from estimators.kernels.threads.pool import Pool
from estimators.layout.counts import load
from estimators.layout.entries import Entries
from estimators.layout.row_keys import row_keys, shuffled
from estimators.methods.common.errors import Assessed, assessed
from estimators.methods.common.method import Mixing, Structured
from estimators.methods.msm import tuning
from estimators.methods.msm.schedule import Schedule
from estimators.methods.msm.selection import StructureSearch, held_out
from estimators.models.probit import Probit

_NOISY = (
    "The counts are so large that simulation noise is a good part of the errors, which allow for it. Use "
    "msl, or more `passes`."
)


@dataclass(frozen=True, kw_only=True)
class MSM(Structured, Mixing, Assessed):
    """Simulated moments with instruments from expectation propagation. The recommended default."""

    version: ClassVar[int] = 3
    panel_entries = ("", ":random=all")

    draws: int | None = option(
        None,
        "simulations of each row in a pass; by default 400,000 / n (or 4n, with random), from 5 to 128",
        at_least=1,
        at_most=10_000,
    )
    passes: int | None = option(
        None,
        "passes over all the data that are averaged into the estimate; by default 3, or 8 if hard",
        at_least=1,
    )

    handles: ClassVar[tuple[str, ...]] = ("panels", "weights", "counts", "rankings")
    near_maximum: ClassVar[bool] = True
    brief: ClassVar[dict[str, Any]] = {"draws": 2, "passes": 1}

    def _refits(self, fit: Fit, data: ChoiceData, count: int) -> Generator[Replicate, None, None]:
        """A structure's weak directions would not move in a quick refit."""
        quick = fit.parameters.structure is None and fit.converged
        return self.quick_refits(fit, data, count) if quick else super()._refits(fit, data, count)

    def run(self, data: ChoiceData, monitor: Monitor, pool: Pool) -> Fit:
        rng, structure = np.random.default_rng(self.seed), self.structure(data)
        random, diagonal = self.random_coefficients(data), self.tastes == "diagonal"
        require_tractable("msm", data, len(Entries(len(random), diagonal)), structure)

        data, held = held_out(data, bool(random), rng) if self.chooses_factors(data) else (data, None)
        keys = row_keys(data)

        def scorer_of(rows: np.ndarray | None) -> EPScorer:
            """The early passes read only the first rows, so they are shuffled in case they came sorted."""
            if random:
                return HouseholdScorer(data if rows is None else data.take(rows), random, diagonal, rng)
            rows = np.arange(data.n) if rows is None else rows
            return row_scorer(data, rows[shuffled(keys[rows], rng)], rng)

        search = None if held is None else StructureSearch(data, held, bool(random))
        first = structure and Structure.alike(data.d, structure.outside)
        scorer = (search.scorer(scorer_of) if search else scorer_of(None)).shaped(first)
        schedule = Schedule(scorer, monitor, self.draws, self.passes, rng)
        solver, converged, stop = schedule.solver, False, Stop.BY_ITS_RULE
        del scorer  # it holds a copy of the data
        try:
            schedule.begin()
            if search:
                search.choose(schedule)
                schedule.release()
                schedule.turn_to(scorer_of(None))
            elif structure:
                schedule.grow(structure.tied, structure.factors)
            distance, limit = schedule.finish()
            converged = distance <= limit
            verdict = "within" if converged else "beyond"
            message = f"The moments are {verdict} simulation noise ({distance:.3g} against {limit:.3g})"
        except INTERRUPTIONS as error:
            stop, message = monitor.explain(error)
        share, selection = solver.share * load(data), search.selection() if search else None
        noisy = share > tuning.MOST_SHARE and data.counts is not None
        fit = Fit(
            Probit.of(solver.parameters),
            converged=converged,
            stop=stop,
            message=f"{message} after {solver.passes} passes. {selection or ''}".strip(),
            diagnostics={"passes": solver.passes, "simulation_share": share}
            | (selection.diagnostics() if selection else {}),
            selection=selection,
            warnings=(*(() if converged else too_many_covariances(solver.parameters)), *[_NOISY] * noisy),
        )
        return fit if stop is Stop.DIVERGED else assessed(fit, self._assess(fit, data, schedule, rng))

    def _assess(self, fit: Fit, data: ChoiceData, schedule: Schedule, rng: np.random.Generator) -> Assessment:
        solver, chart = schedule.solver, schedule.scorer.chart(schedule.solver.parameters)
        kept = schedule.scorer if self.has_factors(data) and not self.bootstrap else None
        schedule.release()
        if solver.information is None:
            return Assessment(None, ())
        clusters = self.clusters(data)
        found = assess(data, chart, solver.information, clusters, rng, solver.share, fit.converged)
        if kept is None:
            return found
        if solver.monitor.out_of_time:  # the errors would take a structure that was cut short as known
            return found._replace(uncertainty=None)
        return allowing_for_structure(found, data, kept, chart.parameters, clusters, bool(fit.selection), rng)
