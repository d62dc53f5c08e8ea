"""What all processes share."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")

_TABLES_KEPT = 8


class Process:
    """Immutable, pickled as its arguments, and keeping the tables of its last few calls.

    A subclass passes its constructor's arguments to `__init__`, by name, and they become its
    public attributes. Its private attributes start with an underscore.
    """

    def __init__(self, **arguments: Any) -> None:
        vars(self).update(arguments, _arguments=arguments, _tables={})

    def __setattr__(self, name: str, value: Any) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"{type(self).__name__} is immutable: make a new one")
        vars(self)[name] = value

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable: make a new one")

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), vars(self)["_arguments"])

    def __repr__(self) -> str:
        arguments = ", ".join(f"{k}={v!r}" for k, v in vars(self)["_arguments"].items())
        return f"{type(self).__name__}({arguments})"

    def _table(self, key: Hashable, build: Callable[[], T]) -> T:
        """`build()`, remembered under `key`."""
        tables: dict[Hashable, T] = vars(self)["_tables"]
        table = tables.get(key)
        if table is None:
            table = tables[key] = build()
            for stale in list(tables)[:-_TABLES_KEPT]:
                tables.pop(stale, None)
        return table


def _rebuild(process: Callable[..., T], arguments: dict[str, Any]) -> T:
    return process(**arguments)
