"""What `mnpbench fit` writes: predictions, households' coefficients, and the map."""

import argparse
import warnings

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
    if args.map and not (fit.parameters.structure and fit.parameters.structure.factors):
        warnings.warn(
            "The fit has no factors, so no map was drawn. Give --cov factor --factors 2.", stacklevel=1
        )
    elif args.map:
        from benchmarks.reports.product_figure import draw_map  # matplotlib is slow to import

        draw_map(
            fit.product_map(),
            fit.predict_proba(data.take(slice(0, None, 1 + data.n // 500))).mean(axis=0),
            args.map,
        )
