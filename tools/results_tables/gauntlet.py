"""The gauntlet's findings, as the package keeps them."""

from benchmarks.studies.gauntlet.invariances import INVARIANCES
from benchmarks.studies.gauntlet.kept import findings_table, ours
from benchmarks.studies.gauntlet.parts import DESIGNS
from benchmarks.trials.entrants import installed_version

from .rows import Tables

# Each table's name, the kind of its parts, and its estimators.
_TABLES = (
    ("passing", "choices", ("msm", "msl", "logit")),
    ("passing-too", "choices", ("hmc", "gibbs", "cvi-debiased")),
    ("nested", "choices", ("nested-logit",)),
    ("rankings", "rankings", ("msm", "msl", "gibbs", "logit")),
    ("tastes", "tastes", ("msm",)),
    ("failing", "choices", ("lmn", "sauss", "ep-em", "cvi")),
    ("peers", "choices", ("r-mnp", "r-bayesm", "pybhatlib", "winning", "xlogit", "r-bayesm-mixed")),
)


def tables() -> Tables:
    designs = {name: invariance.design for name, invariance in INVARIANCES.items()} | DESIGNS
    kinds = {
        part: "tastes" if design.population else "rankings" if design.tiers else "choices"
        for part, design in designs.items()
    }
    for name, kind, estimators in _TABLES:
        columns = {_heading(estimator): ours(estimator).findings for estimator in estimators}
        taken = {part for column in columns.values() for part, finding in column.items() if finding.figure}
        parts = [part for part in kinds if kinds[part] == kind and part in taken]
        yield "results/gauntlet.md", name, findings_table(columns, parts)


def _heading(estimator: str) -> str:
    """It names the version that ran, unless that is the installed one."""
    source = ours(estimator).settings["source"]
    return f"`{estimator}`" + f", {source}" * (source != installed_version(estimator))
