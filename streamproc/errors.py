"""The failures that a user can act on. Each message names the cause and the place."""


class StreamprocError(Exception):
    """A failure with a message for the user. The command line exits with status 1."""


class UsageError(StreamprocError, ValueError):
    """The options or settings cannot work. The command line exits with status 2."""


class InputError(StreamprocError):
    """The input is missing, malformed or ambiguous."""


class BudgetError(StreamprocError):
    """The method cannot answer for this graph within the budget."""


class SourceChangedError(StreamprocError):
    """The source no longer holds what the run began with, so the run must start again."""


class BrokerError(StreamprocError):
    """Kafka cannot be reached or refused a request. Trying again later may work."""


class AccessError(BrokerError):
    """Kafka and the settings disagree about credentials, certificates or permissions."""


class StreamprocWarning(UserWarning):
    """A result may not mean what the caller intended. The result's `warnings` has the same text."""


def quoted(text: str | bytes, limit: int = 80) -> str:
    """Return a user's text for a message: shortened, quoted, with control characters escaped."""
    if isinstance(text, bytes):
        text = text[: 4 * limit + 4].decode(errors="backslashreplace")
    return repr(text if len(text) <= limit else text[:limit] + "…")


def printable(text: str) -> str:
    """Return the text with every character that could steer a terminal escaped."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
