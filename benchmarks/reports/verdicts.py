"""Which estimator to use on each problem, and how a plug-in stands.

The estimates name the leader, and only paired intervals say whether it wins or ties.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.reports.comparisons import leader_of, log_times, near_the_best, problems
from benchmarks.reports.frames import PROBLEM
from benchmarks.reports.judgements import (
    BETTER,
    SPEED_FACTOR,
    TIE,
    UNDECIDED,
    WORSE,
    Need,
    Outlook,
    need,
    on_accuracy,
    on_speed,
)
from benchmarks.reports.notes import mark_of, timing_caveat
from benchmarks.reports.paired import (
    NEAR_ERROR,
    NEAR_LOG_SCORE,
    Comparison,
    Measure,
    compare_pairs,
    evidence,
    pair,
)
from benchmarks.reports.summary import summary_frame
from benchmarks.trials.titles import problem_title
from estimators.interface.built_in import BUILT_IN

MORE_ACCURATE, FASTER, NONE = "more accurate", "faster", "no verdict"
WINS = (MORE_ACCURATE, FASTER)
MARGINS = (
    f"A gap is too small to matter if it is under {NEAR_ERROR:.0%} of the error (on real data, "
    f"{NEAR_LOG_SCORE} of the held-out log score), or under a factor of {SPEED_FACTOR} in time."
)
RULE = (
    "The best choice is the most accurate estimator on average, unless another is about as accurate and "
    f"{SPEED_FACTOR} times as fast. {MARGINS} The best choice is then compared with each rival on the same "
    "data, by paired 95% intervals. It wins if they show that it is more accurate, or that it is faster and "
    "about as accurate. It ties if they show that both gaps are too small to matter. Anything else is "
    "undecided."
)

_OUTCLASSED = "outclassed"  # by the most accurate estimator, whose margin the rival is outside of
_ACCURACY = {
    BETTER: MORE_ACCURATE,
    WORSE: "less accurate",
    TIE: "tied on accuracy",
    UNDECIDED: "undecided on accuracy",
}
_SPEED = {BETTER: FASTER, WORSE: "slower", TIE: "tied on speed", UNDECIDED: "undecided on speed"}


class _Rival(NamedTuple):
    led: Comparison  # the leader's against it
    trailed: Comparison | None  # the most accurate estimator's against it, if it is outside that one's margin

    def outcome(self, outlook: Outlook) -> str:
        led = outlook.of(self.led)
        accuracy, speed = on_accuracy(led), on_speed(led)
        if accuracy == BETTER:
            return MORE_ACCURATE
        if not led.loss.upper < led.margin:
            return UNDECIDED
        if speed == BETTER:
            return FASTER
        if accuracy == speed == TIE:
            return TIE
        return _OUTCLASSED if self.trailed and outlook.of(self.trailed).loss.upper < 0 else UNDECIDED

    def need(self) -> Need:
        return need(self.led.evidence, lambda outlook: self.outcome(outlook) != UNDECIDED)


def advice(frame: pd.DataFrame) -> pd.DataFrame:
    """A row for each problem. `label` is the leader, and `best` the most accurate.

    The `contenders` are the leader and those that it has not beaten.
    The figures are `against` the closest rival, or the one that is the hardest to decide.
    """
    rows = pd.DataFrame(keys | _verdict(*rest) for keys, *rest in problems(frame))
    return rows.merge(summary_frame(frame), how="left") if len(rows) else rows


def _verdict(trials: pd.DataFrame, measure: Measure, ranked: pd.Series) -> dict[str, Any]:
    times, best, near = log_times(trials), ranked.index[0], near_the_best(measure, ranked)
    leader = leader_of(trials, measure, ranked)
    rivals = {
        label: _Rival(led, None if label in near else _compared(trials, best, label, measure))
        for label in ranked.index.drop(leader)
        if (led := _compared(trials, leader, label, measure))
    }
    leading = trials[trials["label"] == leader]
    row = {"label": leader, "best": best, "verdict": NONE, "basis": evidence(leading).text}
    row |= {"held_out": leading["held_out"].iloc[0], "contenders": (leader,)}
    row["order"] = leading["order"].iloc[0]
    row |= dict.fromkeys(("level", "open", "settle", "behind"), "")
    doubts = {
        "no rival": not rivals,
        "one set of true parameters": row["basis"].endswith(" from 1 model"),
        "it ran out of time": leading["capped"].any(),
        "it did not always converge": leading["converged"].eq(False).any(),
    }
    cautions = [*filter(doubts.get, doubts)]
    if rivals:
        outcomes = pd.Series({label: rival.outcome(Outlook()) for label, rival in rivals.items()})
        verdict, against = _closest(rivals, outcomes)
        found = rivals[against].led
        row |= {"against": against, "accuracy": measure.text(found.loss), "speed": found.speed}
        row |= {"basis": found.evidence.text, "verdict": verdict}
        row["contenders"] = (leader, *outcomes.index[outcomes.isin([TIE, UNDECIDED])])
        for key, outcome in (("level", TIE), ("open", UNDECIDED)):
            row[key] = ", ".join(name + mark_of(name, trials) for name in outcomes.index[outcomes == outcome])
        if verdict == UNDECIDED:
            row["settle"] = rivals[against].need().text
            quickest = times[outcomes.index[outcomes == UNDECIDED]].idxmin()
            if on_speed(race := rivals[quickest].led) == WORSE:
                row |= {"quickest": quickest, "slowdown": np.exp(race.time.mean)}
                if quickest != against:
                    name = quickest + mark_of(quickest, trials)
                    row["quicker"] = f"Against {name}: {measure.text(race.loss)}, {race.speed}."
        if best != against and best in rivals and (gap := rivals[best].led.loss).lower > 0:
            row["behind"] = f"{leader} against {best}{mark_of(best, trials)}: {measure.text(gap)}"
        trials = trials[trials["label"].isin([leader, against, *outcomes.index[outcomes != MORE_ACCURATE]])]
    return row | {"caution": "; ".join(filter(None, [*cautions, timing_caveat(trials, paired=True)]))}


def _compared(trials: pd.DataFrame, label: str, other: str, measure: Measure) -> Comparison | None:
    return compare_pairs(pairs, measure) if len(pairs := pair(trials, label, other)) else None


def _closest(rivals: dict[str, _Rival], outcomes: pd.Series) -> tuple[str, str]:
    """The verdict, which is the leader's weakest outcome, and the rival to state it against."""
    if len(undecided := outcomes.index[outcomes == UNDECIDED]):
        return UNDECIDED, max(undecided, key=lambda label: rivals[label].need().size)
    if outcomes.eq(TIE).any():
        return TIE, outcomes.eq(TIE).idxmax()
    if outcomes.ne(FASTER).all():
        return MORE_ACCURATE, outcomes.index[0]
    # A slower rival that is only just less accurate counts too, or the gain in speed would flatter.
    gaps = {
        label: led.time.mean
        for label, (led, _) in rivals.items()
        if outcomes[label] == FASTER or (on_speed(led) == BETTER and led.loss.mean > -led.margin)
    }
    return FASTER, max(gaps, key=gaps.__getitem__)


def plugin_standings(frame: pd.DataFrame) -> pd.DataFrame:
    """Each plug-in on each problem, against the built-in estimator that would lead without it."""
    theirs = frame["estimator"].isin(BUILT_IN)
    plugins, rows = frame[~theirs & (frame["status"] != "reference")], []
    if not len(plugins):
        return pd.DataFrame()
    picks = advice(frame[theirs]).reindex(columns=[*PROBLEM, "label"]).set_index(PROBLEM)["label"].to_dict()
    fitted = {tuple(keys.values()): (trials, measure) for keys, trials, measure, _ in problems(frame)}
    for (*keys, label), fits in plugins.groupby([*PROBLEM, "label"], sort=False):
        row, problem = dict(zip(PROBLEM, keys, strict=True)) | {"label": label}, tuple(keys)
        lost = fits[fits["status"] != "ok"]
        row["caution"] = "".join(
            f"{len(lost)} of {len(fits)} trials gave no estimate; {first.status}: {first.message}"
            for first in lost[:1].itertuples()
        )
        if problem in picks and len(pairs := pair(fitted[problem][0], label, picks[problem])):
            found, against = compare_pairs(pairs, measure := fitted[problem][1]), picks[problem]
            row |= {"against": against, "accuracy": measure.text(found.loss), "speed": found.speed}
            rows.append(row | _standing(found) | {"ahead": label if found.loss.mean < 0 else against})
        else:
            rows.append(row | {"verdict": NONE, "caution": row["caution"] or "no built-in estimator ran"})
    return pd.DataFrame(rows)


def _standing(found: Comparison) -> dict[str, str]:
    def settled(outlook: Outlook) -> bool:
        return all(judge(outlook.of(found)) != UNDECIDED for judge in still_open)

    still_open = [judge for judge in (on_accuracy, on_speed) if judge(found) == UNDECIDED]
    return {
        "verdict": f"{_ACCURACY[on_accuracy(found)]}, {_SPEED[on_speed(found)]}",
        "basis": found.evidence.text,
        "settle": need(found.evidence, settled).text if still_open else "",
    }


def verdict_lines(rows: pd.DataFrame, titled: bool = True) -> Iterator[str]:
    """A sentence or two for each row of `advice` or `plugin_standings`, with their marks."""
    for row in rows.astype(object).fillna("").to_dict("records"):
        subject = problem_title(*(row[key] for key in PROBLEM)) if titled else "Verdict"
        sentences = [f"{subject}: {_opening(row)}."]
        if row.get("against"):
            figures = ", ".join(filter(None, (row["accuracy"], row["speed"])))
            sentences.append(f"Against {row['against']}{row['against_mark']}: {figures}; {row['basis']}.")
        if row.get("quicker"):
            sentences.append(row["quicker"])
        if row.get("behind"):
            sentences.append(f"But for {row['behind']}.")
        if row["verdict"].startswith(_ACCURACY[UNDECIDED]):
            sentences.append(f"By the estimate, {row['ahead']}{row['ahead_mark']} is the more accurate.")
        if row.get("settle"):
            sentences.append(f"To settle it would likely take {row['settle']}.")
        yield " ".join(sentences)


def _opening(row: dict[str, Any]) -> str:
    name, verdict = row["label"] + row["label_mark"], row["verdict"]
    if verdict == NONE:
        return f"no verdict on {name} ({row['caution']})"
    if verdict == TIE:
        return f"{name} leads, in a tie with {row['level']}"
    if verdict == UNDECIDED:
        return f"{name} leads, but it is undecided against {row['open']}"
    return f"use {name}, which is {verdict}" if verdict in WINS else f"{name} is {verdict}"
