"""What is raised for a user's mistakes, and the warnings about their data."""

from typing import Any


class InputError(ValueError):
    """A mistake in what the user gave. The message names the cause and the remedy."""


class DataWarning(UserWarning):
    """Something about the data, or about how they were read, that the user should know."""


class Advice(DataWarning):
    """One that knows the `arguments` of `read_choices` that would mend it, if its guess is right."""

    def __init__(self, text: str, arguments: dict[str, Any] | None = None) -> None:
        super().__init__(text)
        self.arguments = arguments or {}


class NotInstalledError(InputError):
    """An optional package is missing. The message has the command that installs it."""


class LayoutError(InputError):
    """A refusal that knows the `arguments` of `read_choices` that would read the table."""

    def __init__(self, cause: str, arguments: dict[str, Any] | None = None) -> None:
        self.cause, self.arguments = cause, arguments or {}
        shown = ", ".join(f"{name}={value!r}" for name, value in self.arguments.items())
        super().__init__(f"{cause} Try: {shown}" if shown else cause)
