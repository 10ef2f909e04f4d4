"""Several fits side by side, with likelihood-ratio tests where they are valid."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from datagen import ChoiceData, InputError
from datagen.checks import listing, require_distinct
from datagen.files.formats import Source
from estimators.fits.comparison_table import Comparison
from estimators.fits.fit import Fit, Scale
from estimators.fits.origin import outcome_totals
from estimators.fits.printing import MOST_IN_ROWS, tested_table, view_table
from estimators.inference.uncertainty import Estimate


class _Column(NamedTuple):
    name: str
    fit: Fit
    data: ChoiceData | None

    @property
    def was_fitted(self) -> bool:
        """Whether its data are its own. A fit of an earlier release cannot tell, and is trusted."""
        return self.data is not None and (self.fit.origin is None or self.fit.origin.could_be(self.data))


def compare(
    fits: Mapping[str, Fit] | Sequence[Fit],
    data: ChoiceData | Source | Mapping[str, ChoiceData] | None = None,
    *,
    base: str | None = None,
    scale: Scale = "trace",
) -> Comparison:
    """A table of models, as in `compare({"logit": a, "probit": b}, data)`, at one `base` and `scale`.

    `data` are those that were fitted, and add the likelihood, the criteria and the tests. If the models have
    different terms, give the file, which each fit then reads in its own way; or the data of the largest; or
    each one's data by its name. Other data give a held-out likelihood.

    Print the result, or call its `to_frame`, `to_markdown`, `to_html` or `to_latex`.
    """
    columns = [_Column(name, fit, _data_of(name, fit, data)) for name, fit in _named(fits).items()]
    _require_same_choices(columns)
    base = base or _common_base(columns)
    estimates = {column.name: _estimates(column.fit, base, scale) for column in columns}
    figures = {column.name: _figures(column) for column in columns}
    notes = [*_scale_notes(columns, estimates), *_tests(columns, figures)]
    for column in columns:
        if column.data is not None and not column.was_fitted:
            notes.append(f"{column.name} was fitted to other data, so it has no criteria and no test.")
        notes += [f"{column.name} did not converge."] * (not column.fit.converged)
    rows = _merged([list(table.index) for table in estimates.values()])
    frame = pd.concat(estimates, axis=1, names=["model", "figure"]).reindex(rows)
    return Comparison(frame, pd.DataFrame(figures, dtype=object), tuple(notes))


def _named(fits: Any) -> dict[str, Fit]:
    if isinstance(fits, Sequence):
        fits = {f"({place + 1})": fit for place, fit in enumerate(fits)}
    if not (isinstance(fits, Mapping) and fits and all(isinstance(fit, Fit) for fit in fits.values())):
        raise InputError('Give fits by their names, as in compare({"logit": a, "probit": b}, data).')
    require_distinct("name", map(str, fits))
    return {str(name): fit for name, fit in fits.items()}


def _data_of(name: str, fit: Fit, data: Any) -> ChoiceData | None:
    if isinstance(data, Mapping):
        if name not in (data := {str(key): value for key, value in data.items()}):
            raise InputError(f"There are no data for {name!r}. Give them under the same names as the fits.")
        data = data[name]
    if data is None:
        return None
    if not isinstance(data, ChoiceData):
        return fit.read(data, choices=True)
    ours, theirs = fit.specification, data.specification
    defined = (ours.roles.attributes, theirs.roles.attributes) if ours and theirs else ({}, {})
    others = [key for key in defined[0] if defined[1].get(key) != defined[0][key]]
    others += [key for key in defined[1] if key not in defined[0] and ours and key in ours.variables]
    if lacking := [*(coef for coef in fit.coef_names if coef not in data.coef_names), *others]:
        raise InputError(
            f"The data do not have {listing(lacking)} as {name!r} has. Give the file in their place, or each "
            "fit's data under its name."
        )
    places = {data.coef_names.index(coef): k for k, coef in enumerate(fit.coef_names)}
    slots = tuple(slot._replace(coef=places[slot.coef]) for slot in data.slots if slot.coef in places)
    return replace(data, slots=slots, coef_names=fit.coef_names, specification=ours or theirs)


def _require_same_choices(columns: list[_Column]) -> None:
    given = {name: data.counted() for name, _, data in columns if data is not None}
    for name, data in given.items():
        if outcome_totals(data) != outcome_totals(given[first := next(iter(given))]):
            kinds = "choices or rankings" if data.ranked or given[first].ranked else "choices"
            raise InputError(
                f"{first!r} and {name!r} are of different {kinds} ({given[first].size:,} and "
                f"{data.size:,}), so their likelihoods cannot be compared. Leave out the data, to set just "
                "the estimates side by side."
            )


def _common_base(columns: list[_Column]) -> str | None:
    """The first fit's, if any other has it as another alternative."""
    first = columns[0].fit.alternatives[0]
    return first if any(first in fit.alternatives[1:] for _, fit, _ in columns) else None


def _estimates(fit: Fit, base: str | None, scale: str) -> pd.DataFrame:
    """A covariance is shown as SDs and correlations, if they are few."""
    model, fitted = fit.model, Estimate(fit.model, fit.uncertainty)
    base = None if base == fit.alternatives[0] else base
    view = model.view(fit.labels, base, scale)
    table = tested_table(fitted, view)
    table = table.iloc[np.delete(np.arange(len(table)), view.on_cov)]
    if model.free_covariances() and len(fit.alternatives) <= MOST_IN_ROWS:
        errors = view_table(fitted, model.correlation_view(fit.labels, base, scale))
        errors.attrs = table.attrs  # or concat drops them
        return pd.concat([table, errors])
    return table


def _merged(lists: list[list[str]]) -> list[str]:
    """A name that the earlier lists lack goes before the next of its own list that they have."""
    merged: list[str] = []
    for names in lists:
        place = len(merged)
        for name in reversed(names):
            if name in merged:
                place = merged.index(name)
            else:
                merged.insert(place, name)
    return merged


def _figures(column: _Column) -> dict[str, Any]:
    _, fit, data = column
    figures: dict[str, Any] = {"estimator": fit.origin and fit.origin.method.partition(" (")[0]}
    if data is None:
        return figures | (
            {"n": sum(fit.origin.chosen), "households": fit.origin.households} if fit.origin else {}
        )
    found = fit.goodness_of_fit(data)
    kept = found.index if column.was_fitted else ["log_likelihood", "free_parameters"]
    return figures | {"n": data.size, "households": data.counted().household_count} | found[kept].to_dict()


def _scale_notes(columns: list[_Column], estimates: dict[str, pd.DataFrame]) -> Iterator[str]:
    for start, key in (
        ("Standard errors are in brackets", "uncertainty"),
        ("Normalisation", "normalisation"),
    ):
        groups: dict[str, list[str]] = {}
        for name, table in estimates.items():
            groups.setdefault(table.attrs[key].partition(" (scale")[0], []).append(name)
        kinds = [kind + f" ({', '.join(names)})" * (len(groups) > 1) for kind, names in groups.items()]
        yield f"{start}: {'; '.join(kinds)}."
    if any(fit.model.free_covariances() and len(fit.alternatives) > MOST_IN_ROWS for _, fit, _ in columns):
        yield "The errors' covariances are not shown."
    references: dict[str, dict[str, str]] = {}
    for name, fit, _ in columns:
        for variable, levels in fit.specification.levels.items() if fit.specification else ():
            references.setdefault(variable, {})[name] = levels[0]
    for variable, firsts in references.items():
        if len(set(firsts.values())) > 1:
            each = ", ".join(f"{level} in {name}" for name, level in firsts.items())
            yield f"The rows of {variable} cannot be compared, since its reference is {each}."


def _tests(columns: list[_Column], figures: dict[str, dict[str, Any]]) -> list[str]:
    """It adds to the `figures` each model's test against the largest that it contains, and returns notes."""
    notes, fitted = [], [column for column in columns if column.was_fitted]
    counts = {name: figures[name]["free_parameters"] for name, _, _ in fitted}
    for large in fitted:
        inside = [
            small
            for small in fitted
            if counts[small.name] < counts[large.name]
            and large.fit.model.contains(small.fit.model, large.fit.labels, small.fit.labels)
            and _same_covariates(large, small)
        ]
        if not inside:
            continue
        small = max(inside, key=lambda column: counts[column.name])
        gain = figures[large.name]["log_likelihood"] - figures[small.name]["log_likelihood"]
        if obstacle := _obstacle(large) or _obstacle(small) or (gain < -1 and "the larger model fits worse"):
            notes.append(f"{large.name} has no likelihood-ratio test against {small.name}, since {obstacle}.")
            continue
        statistic, degrees = max(2 * gain, 0.0), counts[large.name] - counts[small.name]
        figures[large.name] |= {"lr_against": small.name, "lr_statistic": statistic, "lr_degrees": degrees}
        figures[large.name]["lr_p_value"] = float(special.chdtrc(degrees, statistic))
    return notes


def _same_covariates(large: _Column, small: _Column) -> bool:
    """Terms of one name may have been defined differently."""
    whole, part = large.data, small.data
    if whole is None or part is None or (whole.n, {*whole.alternatives}) != (part.n, {*part.alternatives}):
        return False
    coef, own = np.zeros(whole.p), small.fit.model.mean_coefficients()
    coef[[whole.coef_names.index(name) for name in part.coef_names]] = own
    order = [whole.alternatives.index(label) for label in part.alternatives]
    gaps = (whole.mean_utilities(coef)[:, order] - part.mean_utilities(own))[part.available]
    return np.array_equal(whole.available[:, order], part.available) and np.allclose(gaps, 0)


def _obstacle(column: _Column) -> str | None:
    _, fit, data = column
    assert data is not None
    if data.weights is not None:
        return "the data have weights; a Wald test allows for them"
    if data.households is not None and not fit.model.learns:
        return "a household's choices are not independent; a Wald test allows for that"
    if not fit.converged:
        return f"{column.name} did not converge"
    if not (fit.origin and fit.origin.near_maximum):
        return f"the estimator of {column.name} is not known to maximise the likelihood"
    return None
