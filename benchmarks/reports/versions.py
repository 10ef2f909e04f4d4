"""Which versions of the built-in estimators a report's figures are of, and whether those are installed."""

from collections.abc import Iterator

import pandas as pd

from benchmarks.trials.entrants import installed_version
from estimators.interface.registry import BUILT_IN

_UNNUMBERED = "an earlier, unnumbered version"


def versions_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """A row for each built-in estimator and version. asv's results have a commit, and no versions."""
    ran = frame["estimator"].isin(BUILT_IN) & (frame["status"] != "skipped") & ("source" in frame)
    trials = frame.reindex(columns=["estimator", "source"])[ran].astype("string")
    numbered = trials["source"].str.startswith("version ", na=False)
    trials = trials.assign(version=trials["source"].where(numbered, _UNNUMBERED))
    rows = trials.groupby(["estimator", "version"]).size().reset_index(name="trials")
    return rows.assign(installed=rows["estimator"].map(installed_version))


def version_notes(frame: pd.DataFrame) -> Iterator[str]:
    rows = versions_frame(frame)
    if len(rows):
        listed = (f"{version} of {', '.join(own)}" for version, own in rows.groupby("version")["estimator"])
        yield f"These results are of {'; '.join(listed)}."


def lag_notes(frame: pd.DataFrame) -> Iterator[str]:
    rows = versions_frame(frame)
    if len(other := rows[rows["version"] != rows["installed"]]):
        groups = other.drop_duplicates("estimator").groupby("installed")["estimator"]
        listed = "; ".join(f"{version} of {', '.join(own)}" for version, own in groups)
        yield (
            f"{other['trials'].sum():,} of {rows['trials'].sum():,} trials are not of the installed code, "
            f"whose results may differ. It has {listed}. Run the sweep again to redo them."
        )
