"""The most that is read. Past these, a mistake is far likelier than a model, and memory would run out."""

from datagen.errors import InputError

MOST_ALTERNATIVES = 200
MOST_ATTRIBUTES = 100  # that `attributes` defines
MOST_LEVELS = 500  # of a categorical variable
MOST_COEFFICIENTS = 2000
MOST_VALUES = 1_000_000_000  # choices times (alternatives + stored columns): 8 GB


def require_size(source: str, n: int, width: int, coefficients: int = 0) -> None:
    if coefficients > MOST_COEFFICIENTS:
        raise InputError(
            f"{source}: the model has {coefficients:,} coefficients, but the limit is {MOST_COEFFICIENTS:,}. "
            "Use fewer covariates, or merge levels of the categorical ones."
        )
    if n * width > MOST_VALUES:
        raise InputError(
            f"{source}: {n:,} choices with {width:,} values each pass the limit of {MOST_VALUES:,} values. "
            "Check the case column, or use fewer rows or covariates."
        )
