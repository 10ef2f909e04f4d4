"""The paper's tables, each with our figures beside its own."""

from collections.abc import Iterator, Sequence

import pandas as pd

from benchmarks.reports.frames import PROBLEM, parameters_frame, without_repeats
from benchmarks.reports.notes import mark
from benchmarks.reports.paper.published import INTERVALS, METHODS, SCHEMES
from benchmarks.reports.paper.stand_ins import grid
from benchmarks.reports.summary import summary_frame
from benchmarks.reports.table_formats import Column, ReportTable
from benchmarks.reports.tables import CAPPED, LABEL, RMSE, SCORES, SECONDS, SETUP, TRIALS, by_problem, marked
from benchmarks.trials.records import Record

_NOTE = "The paper's times are from its own hardware."
_OTHER_TRUTH = (
    f"{_NOTE} Its true parameters are not ours, so its scores are for another problem of the same size."
)
_OF_FOLDS = (
    "Means over the folds. A row with one fit has the first fold alone, and does not compare with "
    "the rest. The paper gives its scores only as a plot, for data that we do not have."
)


def paper_tables(frame: pd.DataFrame, records: Sequence[Record]) -> Iterator[ReportTable]:
    """Those for which we have any fits."""
    summary = summary_frame(without_repeats(frame))
    ours = grid(summary[summary["label"] != "independent"])
    schemes = ours["label"].isin(SCHEMES["label"])
    small = ours[~ours["label"].str.startswith("cvi:argmax")].query("d == 3")
    real = frame.loc[frame["fold"].notna() & frame["held_out"].isna(), PROBLEM].drop_duplicates()
    over_folds = summary.merge(real)
    columns = [LABEL, TRIALS, CAPPED, SECONDS, SETUP, *SCORES[1::2]]
    tables = [
        _beside("table_1", "Table 1: the three stand-ins for argmax", _NOTE, ours[schemes], SCHEMES),
        _beside("table_2", "Table 2: three alternatives", _NOTE, small, METHODS),
        _intervals(frame, records),
        _beside("table_4", "Table 4: a million choices", _OTHER_TRUTH, ours.query("n == 1e6"), METHODS),
        _beside("table_b", "Appendix B: ten alternatives", _OTHER_TRUTH, ours.query("d == 10"), METHODS),
        _beside("table_c", "Appendix C: twenty alternatives", _OTHER_TRUTH, ours.query("d == 20"), METHODS),
        by_problem("cross_validation", "Section 5: cross-validation", _OF_FOLDS, over_folds, columns),
    ]
    return (_ours_marked(table, frame) for table in tables if len(table.frame))


def _ours_marked(table: ReportTable, frame: pd.DataFrame) -> ReportTable:
    if "source" in (table := marked(table, frame)).frame:
        table.frame.loc[table.frame["source"] == "paper", "label_mark"] = ""
    return table


def _beside(name: str, title: str, note: str, ours: pd.DataFrame, published: pd.DataFrame) -> ReportTable:
    ours = ours.merge(published[["d", "n"]].drop_duplicates())
    theirs = published.merge(ours[PROBLEM].drop_duplicates())
    rows = pd.concat([ours.assign(source="ours"), theirs.assign(source="paper")], ignore_index=True)
    rows["reference"] = rows["seconds"].isna()
    rows = rows.sort_values([*PROBLEM, "reference", "label", "source"])
    columns = [LABEL, Column("source", "source"), TRIALS, CAPPED, RMSE, Column("rmse_se", "its SE", ".3f")]
    scores = [column._replace(spec=".3f") for column in SCORES]
    return by_problem(name, title, note, rows, [*columns, SECONDS, SETUP, *scores])


def _interval_frame(frame: pd.DataFrame, records: Sequence[Record]) -> pd.DataFrame:
    """The first seed's estimates at d = 3, by the bootstrap where there is one, beside the paper's."""
    first = frame.query("data == 'factor' and d == 3 and n == 5000 and seed == 0 and status == 'ok'")
    first = first[first["bootstrap"] | first["label"].isin(["gibbs", "lmn"])]
    columns = ["label", "parameter", "truth", "estimate", "std_error", "lower", "upper", "uncertainty"]
    ours = parameters_frame(first, records).reindex(columns=columns)
    names = dict(zip(first["label"], first["estimator"], strict=True))
    marks = {label: mark(fits) for label, fits in first.groupby("label")}
    ours["estimator"] = [names[label] for label in ours["label"]]
    ours["mark"] = [marks[label] for label in ours["label"]]
    return ours.astype({"estimator": str, "parameter": str}).merge(INTERVALS, how="left")


def _intervals(frame: pd.DataFrame, records: Sequence[Record]) -> ReportTable:
    rows = _interval_frame(frame, records)
    parts = {"estimate": "mean", "std_error": "SD", "lower": "2.5%", "upper": "97.5%"}
    columns = [Column("parameter", "parameter"), Column("truth", "truth", ".2f")]
    columns += [Column(key, name, ".3f") for key, name in parts.items()]
    columns += [Column(f"paper_{key}", f"paper's {name}", ".3f") for key, name in parts.items()]
    title = "Table 3: estimates and intervals"
    note = "One sample of 5000 choices among three alternatives, which is not the paper's sample."
    headings = [f"{row.label}{row.mark} ({row.uncertainty})" for row in rows.itertuples()]
    groups = pd.Series(headings, rows.index)
    return ReportTable("table_3", title, note, rows, columns, groups, ["label", "uncertainty"])
