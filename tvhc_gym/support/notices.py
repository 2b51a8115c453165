"""What a user should know beside a result, and the one way by which it reaches them.

Whatever finds such a fact calls `warn` or `tell`. A call that returns a result wraps its work in
`gathered`, and stores what was told. The command is `listening`. If nobody is, a warning becomes a
Python warning.
"""

import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from enum import Enum, auto

from tvhc_gym.checks import printable


class Topic(Enum):
    """The notices that code acts on. It must never look for words in their text."""

    DRIFT = auto()
    GUESSED_SERVERS = auto()
    NO_INTERVAL = auto()
    OTHER_SCENARIO = auto()
    OVERLOAD = auto()
    PLACEHOLDER_COSTS = auto()
    SHORT_RUN = auto()
    UNLIKE_RECORD = auto()
    UNSTABLE = auto()


@dataclass(frozen=True)
class Notice:
    """One fact. A *warning* says that a result may mislead; a *note* only helps to read it."""

    text: str
    topic: Topic | None = None
    is_warning: bool = True
    source: str = field(default="", compare=False)  # a file or row to name, where nothing else does
    servers: str | None = None  # the what-if that it concerns, if just one

    def __str__(self) -> str:
        return f"{self.source}: {self.text}" if self.source else self.text

    @property
    def line(self) -> str:
        """As a terminal and a printed result show it."""
        return f"{'warning' if self.is_warning else 'note'}: {self}"


Listener = Callable[[Notice], None]


def _as_python_warning(notice: Notice) -> None:
    """It points at the nearest line of the user's own code."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("tvhc_gym.", "tvhc_agents.")):
        level, frame = level + 1, frame.f_back
    if notice.is_warning:
        warnings.warn(printable(str(notice)), stacklevel=level)


_listener: ContextVar[Listener] = ContextVar("notices", default=_as_python_warning)


def note(text: str, topic: Topic | None = None) -> Notice:
    """A notice that is no warning."""
    return Notice(text, topic, is_warning=False)


def tell(*notices: Notice) -> None:
    """Hand each to whoever is listening."""
    for notice in notices:
        _listener.get()(notice)


def warn(text: str, topic: Topic | None = None, *, source: str = "") -> None:
    """Tell one warning."""
    tell(Notice(text, topic, source=source))


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send what is told inside to `listener` alone."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def muted(only: Topic | None = None) -> AbstractContextManager[None]:
    """For work that would repeat what has been told: everything, or `only` one topic."""
    outer = _listener.get()
    return listening(lambda notice: outer(notice) if only and notice.topic is not only else None)


@contextmanager
def gathered() -> Iterator[list[Notice]]:
    """Keep one of each notice told inside, and pass it on at once."""
    told, outer = list[Notice](), _listener.get()

    def keep(notice: Notice) -> None:
        if notice not in told:
            told.append(notice)
            outer(notice)

    with listening(keep):
        yield told


def about(topic: Topic, notices: Iterable[Notice]) -> Notice | None:
    """The first on that topic."""
    return next((notice for notice in notices if notice.topic is topic), None)
