"""What an SDK's exception means: by its code, else by its type, and only then by its words."""

import re
from collections.abc import Iterator
from enum import Enum, auto

from efrps_hw.errors import printable


class Fault(Enum):
    """Why a call to a service failed."""

    BUSY = auto()  # it turned the call away for now
    BROKEN = auto()  # a server or the connection failed, so the call may have had its effect
    ABSENT = auto()  # it has no such thing
    REFUSED = auto()  # it will not do this, however often it is asked
    UNKNOWN = auto()

    @property
    def passes(self) -> bool:
        """Whether it is worth waiting out."""
        return self in (Fault.BUSY, Fault.BROKEN)


# AWS names a fault, and may throttle under the status 400.
_AWS_CODES = {"ThrottlingException": Fault.BUSY, "ResourceNotFoundException": Fault.ABSENT}
_STATUSES = {404: Fault.ABSENT, 408: Fault.BROKEN, 429: Fault.BUSY}
# By "package.Class". The package "exa" is IQM's.
_TYPES = {
    # A parser's ValueError may be about the reply, and so does not show that nothing was sent.
    Fault.UNKNOWN: "json.JSONDecodeError pydantic_core.ValidationError",
    Fault.BUSY: "exa.RateLimitError",
    Fault.ABSENT: "exa.NotFoundError",
    Fault.BROKEN: "builtins.OSError botocore.ConnectionError botocore.HTTPClientError "
    "httpx.TransportError exa.BadGatewayError exa.InternalSystemError exa.OperationTimeoutError "
    "exa.SystemUnavailableError",
    Fault.REFUSED: "builtins.ValueError exa.AuthenticationError exa.DataSizeError "
    "exa.ForbiddenError exa.ValidationError",
}
_WORDS = {
    Fault.BUSY: r"throttl|rate (limit|exceeded)|too many requests",
    Fault.BROKEN: r"too many \d+ error|retries exceeded|deadline.exceeded|unavailable",
    Fault.REFUSED: r"invalid|not valid|validation|(un|not )supported|too (long|many|large)|exceed",
}


def lineage(source: object) -> list[str]:
    """The object's classes as "package.Class", its own first. No SDK is imported to tell."""
    return [f"{c.__module__.partition('.')[0]}.{c.__name__}" for c in type(source).__mro__]


def _chain(fault: BaseException | None) -> Iterator[BaseException]:
    """The fault and those behind it. IBM's client keeps the HTTP status only in a hidden one."""
    seen = set()
    while fault is not None and id(fault) not in seen:
        seen.add(id(fault))
        yield fault
        fault = getattr(fault, "_cause", None) or fault.__cause__ or fault.__context__


def _by_code(fault: BaseException) -> Fault | None:
    reply = getattr(fault, "response", None)
    statuses = [getattr(fault, "status_code", None), getattr(fault, "code", None)]
    statuses.append(getattr(reply, "status_code", None))
    if isinstance(reply, dict):
        if named := _AWS_CODES.get(reply.get("Error", {}).get("Code")):
            return named
        statuses.append(reply.get("ResponseMetadata", {}).get("HTTPStatusCode"))
    for status in statuses:
        if isinstance(status, int) and 400 <= status < 600:
            return _STATUSES.get(status, Fault.REFUSED if status < 500 else Fault.BROKEN)
    return None


def _by_type(fault: BaseException) -> Fault | None:
    classes = set(lineage(fault))
    return next((kind for kind, names in _TYPES.items() if classes & set(names.split())), None)


def by_words(text: str) -> Fault:
    """The kind of a fault of which a service gives nothing but a text."""
    found = (kind for kind, words in _WORDS.items() if re.search(words, text, re.IGNORECASE))
    return next(found, Fault.UNKNOWN)


def kind_of(fault: BaseException) -> Fault:
    """The kind of an exception."""
    found = (test(each) for test in (_by_code, _by_type) for each in _chain(fault))
    return next(filter(None, found), None) or by_words(in_words(fault))


def in_words(fault: BaseException | str) -> str:
    """The vendor's own reason, on one line that is safe to print."""
    text = fault if isinstance(fault, str) else f"{type(fault).__name__}: {fault}"
    text = printable(" ".join(text.split()))
    return text if len(text) <= 400 else text[:397] + "..."
