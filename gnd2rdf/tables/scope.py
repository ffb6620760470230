"""Which tables are in effect. Each thread has its own, so calls cannot disturb each other."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, partial, wraps
from typing import Any, NewType, ParamSpec, TypeVar

Mappings = NewType("Mappings", str)
"""A library's own tables as JSON text, so that workers and stores need not reach the files.

It is empty where none were asked for.
"""

P = ParamSpec("P")
Result = TypeVar("Result")

_SHIPPED = Mappings("")
_MAPPINGS = ContextVar("mappings", default=_SHIPPED)


def in_effect() -> Mappings:
    return _MAPPINGS.get()


@contextmanager
def using(mappings: str) -> Iterator[None]:
    # Interned, so that a cache need not compare the whole text.
    token = _MAPPINGS.set(Mappings(sys.intern(mappings)))
    try:
        yield
    finally:
        _MAPPINGS.reset(token)


def with_tables(function: Callable[P, Result]) -> Callable[P, Result]:
    """The function with the tables now in effect, for another thread or process to call."""
    return partial(_call_using, in_effect(), function)


def _call_using(mappings: str, function: Callable[..., Result], /, *args: Any, **kw: Any) -> Result:
    with using(mappings):
        return function(*args, **kw)


def table_cache(maxsize: int = 1024) -> Callable[[Callable[P, Result]], Callable[P, Result]]:
    """`lru_cache` for a function whose result depends on the tables."""

    def decorate(function: Callable[P, Result]) -> Callable[P, Result]:
        cached: Any = lru_cache(maxsize)(lambda _, /, *args, **kw: function(*args, **kw))
        mappings = _MAPPINGS.get

        @wraps(function)
        def by_tables(*args: P.args, **kw: P.kwargs) -> Result:
            result: Result = cached(mappings(), *args, **kw) if kw else cached(mappings(), *args)
            return result

        return by_tables

    return decorate
