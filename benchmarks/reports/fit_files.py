"""The tables that `mnpbench fit` writes: predictions, and households' coefficients."""

import argparse

from benchmarks.reports.table_formats import write_csv
from benchmarks.studies.own_fit import asked_scenario, load_history
from datagen import ChoiceData
from estimators import Fit


def write_files(data: ChoiceData, fit: Fit, args: argparse.Namespace) -> None:
    history = args.history and load_history(fit, args.history, args)
    if args.predict:
        change, without = asked_scenario(args)
        table = fit.predict(data, without=without, change=change, history=history)
        write_csv(table.reset_index(drop=data.cases is None, allow_duplicates=True), args.predict)
    if args.household_coefs:
        table = fit.household_coefs(
            history or (data if data.observed else load_history(fit, args.source, args))
        )
        write_csv(table.reset_index(allow_duplicates=True), args.household_coefs)
