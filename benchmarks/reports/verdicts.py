"""Which estimator to use on each problem, and how a plug-in stands. Only a paired interval decides."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.reports.comparisons import problems
from benchmarks.reports.contests import Contest, Measure, basis, contest, pair
from benchmarks.reports.frames import PROBLEM
from benchmarks.reports.notes import mark_of, timing_caveat
from benchmarks.reports.summary import summary_frame
from benchmarks.trials.problems import problem_title
from estimators.interface.registry import BUILT_IN

MORE_ACCURATE, FASTER, TIE, NONE = "more accurate", "faster", "tie", "no verdict"
WINS = (MORE_ACCURATE, FASTER)


def advice(frame: pd.DataFrame) -> pd.DataFrame:
    """A row for each problem. `label` is the fastest estimator that is about as accurate as the `best`.

    It wins if it beats every rival, on accuracy or else on time. The margins are over the closest rival.
    """
    rows = pd.DataFrame(keys | _verdict(*rest) for keys, *rest in problems(frame))
    return rows.merge(summary_frame(frame), how="left") if len(rows) else rows


def _verdict(trials: pd.DataFrame, measure: Measure, ranked: pd.Series) -> dict[str, Any]:
    seconds, best = trials.groupby("label")["seconds"].mean(), ranked.index[0]
    pick = seconds[ranked.index[ranked <= ranked[best] + measure.near]].idxmin()
    paired = {label: pair(trials, pick, label) for label in ranked.index if label != pick}
    contests = {label: contest(pairs, measure) for label, pairs in paired.items() if len(pairs)}
    own = trials[trials["label"] == pick]
    row = {"label": pick, "best": best, "verdict": NONE, "level": "", "behind": "", "basis": basis(own)}
    doubts = {
        "no rival": not contests,
        "one truth": row["basis"].startswith("1 truth,"),
        "it hit its budget": own["capped"].any(),
        "it did not always converge": own["converged"].eq(False).any(),
    }
    cautions = [*filter(doubts.get, doubts)]
    if contests:
        unbeaten = [label for label, found in contests.items() if not found.loss.upper < 0]
        level = [label for label in unbeaten if not contests[label].time.upper < 0]
        if level:
            verdict, rival = TIE, level[0]
        elif unbeaten:
            verdict, rival = FASTER, _closest_in_time(contests, measure)
        else:
            verdict, rival = MORE_ACCURATE, next(iter(contests))
        found = contests[rival]
        row |= {"against": rival, "accuracy": measure.text(found.loss), "speed": found.speed}
        row |= {"basis": found.basis, "verdict": verdict}
        if np.isnan(found.loss.upper):
            row["verdict"], cautions = NONE, [*cautions, "one replication"]
        elif level:
            row["level"] = ", ".join(
                label + mark_of(label, trials) for label in seconds[[pick, *level]].sort_values().index
            )
        if best != rival and best in contests and contests[best].loss.lower > 0:
            gap = measure.text(contests[best].loss)
            row["behind"] = f"{pick} against {best}{mark_of(best, trials)}: {gap}"
        trials = trials[trials["label"].isin([pick, rival, *unbeaten])]
    return row | {"caution": "; ".join(filter(None, [*cautions, timing_caveat(trials, paired=True)]))}


def _closest_in_time(contests: dict[str, Contest], measure: Measure) -> str:
    """Of the slower rivals. One that is only just less accurate counts, or the margin would flatter."""
    gaps = {
        label: found.time.mean
        for label, found in contests.items()
        if found.time.upper < 0 and (found.loss.upper >= 0 or found.loss.mean > -measure.near)
    }
    return max(gaps, key=gaps.__getitem__)


def plugin_standings(frame: pd.DataFrame) -> pd.DataFrame:
    """Each plug-in on each problem, against the built-in estimator that would be used without it."""
    theirs = frame["estimator"].isin(BUILT_IN)
    plugins, rows = frame[~theirs & (frame["status"] != "reference")], []
    if not len(plugins):
        return pd.DataFrame()
    picks = advice(frame[theirs]).reindex(columns=[*PROBLEM, "label"]).set_index(PROBLEM)["label"].to_dict()
    fitted = {tuple(keys.values()): (trials, measure) for keys, trials, measure, _ in problems(frame)}
    for (*keys, label), own in plugins.groupby([*PROBLEM, "label"], sort=False):
        row, problem = dict(zip(PROBLEM, keys, strict=True)) | {"label": label}, tuple(keys)
        lost = own[own["status"] != "ok"]
        row["caution"] = "".join(
            f"{len(lost)} of {len(own)} trials gave no estimate; {first.status}: {first.message}"
            for first in lost[:1].itertuples()
        )
        if problem in picks and len(pairs := pair(fitted[problem][0], label, picks[problem])):
            found = contest(pairs, measure := fitted[problem][1])
            sides = {MORE_ACCURATE: found.loss.upper < 0, "less accurate": found.loss.lower > 0}
            sides["tied on accuracy"] = found.loss.lower <= 0 <= found.loss.upper
            sides |= {FASTER: found.time.upper < 0, "slower": found.time.lower > 0}
            row |= {"against": picks[problem], "accuracy": measure.text(found.loss), "speed": found.speed}
            verdict = ", ".join(filter(sides.get, sides)) or NONE
            rows.append(row | {"basis": found.basis, "verdict": verdict})
        else:
            rows.append(row | {"verdict": NONE, "caution": row["caution"] or "no built-in estimator ran"})
    return pd.DataFrame(rows)


def headline(advised: pd.DataFrame) -> str:
    """The count of the verdicts. `advised` has its marks."""
    wins = advised[advised["verdict"].isin(WINS)]
    parts = [
        f"{label}{' ‡' * bool(own['label_mark'].str.contains('‡').any())} wins {len(own)}"
        for label, own in sorted(wins.groupby("label"), key=lambda group: -len(group[1]))
    ]
    for verdict, one, many in ((TIE, "is a tie", "are ties"), (NONE, "has no verdict", "have no verdict")):
        if count := advised["verdict"].eq(verdict).sum():
            parts.append(f"{count} {one if count == 1 else many}")
    return f"Of {len(advised)} problem{'s' * (len(advised) != 1)}, {'; '.join(parts)}."


def verdict_lines(rows: pd.DataFrame) -> Iterator[str]:
    """For the terminal: `advice` or `plugin_standings`, with their marks."""
    for row in rows.to_dict("records"):
        name, margin = row["label"] + row["label_mark"], ""
        if pd.notna(row.get("against")):
            parts = ", ".join(filter(None, (row["accuracy"], row["speed"])))
            who = f"For {name} against" if row["verdict"] == TIE else "Against"
            margin = f" {who} {row['against']}{row['against_mark']}: {parts}; {row['basis']}."
            margin += f" But for {row['behind']}." if row.get("behind") else ""
        said = f"use {name}, which is" if "best" in row else f"{name} is"
        opening = {
            TIE: f"a tie of {row.get('level')}",
            NONE: f"no verdict on {name} ({row['caution']})",
        }.get(row["verdict"], f"{said} {row['verdict']}")
        yield f"{problem_title(*(row[key] for key in PROBLEM))}: {opening}.{margin}"
