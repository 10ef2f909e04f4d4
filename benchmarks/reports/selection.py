"""Which estimators a figure shows, when it has room for only some."""

import pandas as pd

from benchmarks.reports.comparisons import leader_of, problems, standings
from benchmarks.reports.frames import PROBLEM
from estimators.interface.built_in import BUILT_IN

MOST_SHOWN = 8
HOW_CHOSEN = (
    "Room goes first to your own estimators and the best choice, then to those run on the most problems, "
    "those unbeaten on time and accuracy together, and the most accurate at their default settings."
)


class Selection:
    def __init__(self, frame: pd.DataFrame) -> None:
        table = standings(frame)
        leaders = {(*keys.values(), leader_of(*rest)) for keys, *rest in problems(frame)}
        self._merits = table[[*PROBLEM, "label", "frontier"]].assign(
            leads=[key in leaders for key in table[[*PROBLEM, "label"]].itertuples(index=False, name=None)],
            place=table.groupby(PROBLEM)["loss"].rank(pct=True),
        )

    def left_out(self, trials: pd.DataFrame, most: int) -> list[str]:
        """Plug-ins are never among them, nor is the best choice, however many plug-ins there are."""
        fits = trials.loc[trials["status"] == "ok", [*PROBLEM, "label", "estimator"]].drop_duplicates()
        if fits["label"].nunique() <= most:
            return []
        rows = fits.merge(self._merits, how="left").astype({"leads": float, "frontier": float})
        groups = rows.groupby("label")
        estimators = groups["estimator"].first()
        order = pd.DataFrame(
            {
                "optional": estimators.isin(BUILT_IN) & (estimators.index != groups["leads"].sum().idxmax()),
                "problems": -groups.size(),
                "frontier": -groups["frontier"].sum(),
                "variant": estimators != estimators.index,
                "place": groups["place"].mean(),
            }
        )
        return sorted(order.sort_values(list(order))[most:].query("optional").index)
