"""Which estimator to use on each problem, and how a plug-in stands.

The estimates name the leader, and only paired intervals say whether it wins or ties.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks.reports.comparisons import problems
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
    logarithms,
    pair,
)
from benchmarks.reports.summary import summary_frame
from benchmarks.trials.titles import problem_title
from estimators.interface.registry import BUILT_IN

MORE_ACCURATE, FASTER, NONE = "more accurate", "faster", "no verdict"
WINS = (MORE_ACCURATE, FASTER)
MARGINS = (
    f"The margins are {NEAR_ERROR:.0%} of the error, or on real data {NEAR_LOG_SCORE} of the held-out log "
    f"score, and {SPEED_FACTOR} times the time."
)
RULE = (
    f"{MARGINS} The leader is named by the estimates: the most accurate, unless one within the margin of it "
    f"is {SPEED_FACTOR} times as fast. It wins if paired 95% intervals show, against every rival, that it is "
    f"more accurate, or {SPEED_FACTOR} times as fast and no worse than the margin. A tie needs both "
    "intervals within the margins. Anything else is undecided."
)

_MOST_NAMED = 3  # leaders, in the headline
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

    The figures are `against` the closest rival, or the one that is the hardest to decide.
    """
    rows = pd.DataFrame(keys | _verdict(*rest) for keys, *rest in problems(frame))
    return rows.merge(summary_frame(frame), how="left") if len(rows) else rows


def _verdict(trials: pd.DataFrame, measure: Measure, ranked: pd.Series) -> dict[str, Any]:
    times, best = logarithms(trials["seconds"]).groupby(trials["label"]).mean(), ranked.index[0]
    near = times[ranked.index[ranked <= ranked[best] + measure.near]]
    leader = near.index[near < near.min() + np.log(SPEED_FACTOR)][0]
    rivals = {
        label: _Rival(led, None if label in near else _compared(trials, best, label, measure))
        for label in ranked.index.drop(leader)
        if (led := _compared(trials, leader, label, measure))
    }
    leading = trials[trials["label"] == leader]
    row = {"label": leader, "best": best, "verdict": NONE, "basis": evidence(leading).text}
    row |= dict.fromkeys(("level", "open", "settle", "behind"), "")
    doubts = {
        "no rival": not rivals,
        "one set of true parameters": row["basis"].endswith(" from 1 model"),
        "it hit its budget": leading["capped"].any(),
        "it did not always converge": leading["converged"].eq(False).any(),
    }
    cautions = [*filter(doubts.get, doubts)]
    if rivals:
        outcomes = pd.Series({label: rival.outcome(Outlook()) for label, rival in rivals.items()})
        verdict, against = _closest(rivals, outcomes)
        found = rivals[against].led
        row |= {"against": against, "accuracy": measure.text(found.loss), "speed": found.speed}
        row |= {"basis": found.evidence.text, "verdict": verdict}
        for key, outcome in (("level", TIE), ("open", UNDECIDED)):
            row[key] = ", ".join(name + mark_of(name, trials) for name in outcomes.index[outcomes == outcome])
        if verdict == UNDECIDED:
            row |= {"settle": rivals[against].need().text, "open_count": outcomes.eq(UNDECIDED).sum()}
            quickest = times[outcomes.index[outcomes == UNDECIDED]].idxmin()
            if quickest != against and on_speed(race := rivals[quickest].led) == WORSE:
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


def headline(advised: pd.DataFrame) -> str:
    """The count of each verdict, and of the leads of the foremost estimators. `advised` has its marks."""
    verdicts = [
        f"{count} {one if count == 1 else many}"
        for kinds, one, many in (
            (WINS, "has a winner", "have a winner"),
            ([TIE], "is a tie", "are ties"),
            ([UNDECIDED], "is undecided", "are undecided"),
            ([NONE], "has no rival", "have no rival"),
        )
        if (count := advised["verdict"].isin(kinds).sum())
    ]
    led = advised[advised["verdict"] != NONE]
    counts, doubtful = led["label"].value_counts(), set(led["label"][led["label_mark"].str.contains("‡")])
    named = counts if len(counts) <= _MOST_NAMED else counts[counts > counts.iloc[_MOST_NAMED]]
    leads = [f"{label}{' ‡' * (label in doubtful)} in {count}" for label, count in named.items()]
    leads += [f"others in {len(led) - named.sum()}"] * (len(named) < len(counts))
    opening = f"Of {len(advised)} problem{'s' * (len(advised) != 1)}, {'; '.join(verdicts)}."
    return opening + f" The leader is {'; '.join(leads)}." * bool(len(named))


def verdict_lines(rows: pd.DataFrame) -> Iterator[str]:
    """For the terminal: `advice` or `plugin_standings`, with their marks."""
    for row in rows.astype(object).fillna("").to_dict("records"):
        sentences = [f"{problem_title(*(row[key] for key in PROBLEM))}: {_opening(row)}."]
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
