"""The failures a user is meant to see, each with its exit status."""

from collections.abc import Iterator
from typing import Any


class EtasError(Exception):
    """A failure with a message that names the cause and the remedy."""

    status = 1


class InputError(EtasError, ValueError):
    """Bad input or usage."""

    status = 2


class NoAnswerError(EtasError, RuntimeError):
    """No trustworthy answer: a fit did not converge, or a simulation hit its limit."""

    status = 3


class NotConvergedError(NoAnswerError):
    """A fit stopped short of a maximum. `fit` holds its last state, for inspection."""

    def __init__(self, message: str, fit: Any = None) -> None:
        super().__init__(message)
        self.fit = fit


class AllFailedError(NoAnswerError):
    """Every task of a long job failed, so resuming it would not help."""


def attempts(what: str, most: int) -> Iterator[int]:
    """The turns of a loop that repeats until a condition holds, which one NaN could otherwise make endless."""
    yield from range(most)
    raise NoAnswerError(f"{what} did not end, so the model's values are probably not finite. Check the fit.")
