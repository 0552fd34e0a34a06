"""The failures a user is meant to see, each with its exit status."""


class EtasError(Exception):
    """A failure with a message that names the cause and the remedy."""

    status = 1


class InputError(EtasError, ValueError):
    """Bad input or usage."""

    status = 2


class NoAnswerError(EtasError, RuntimeError):
    """No trustworthy answer: a fit did not converge, or a simulation hit its limit."""

    status = 3
