"""What all processes share."""

from collections.abc import Callable, Hashable
from typing import Any, Generic, Protocol, TypeVar

from rbmcore._functions._coefficient import Coefficient

T = TypeVar("T")

_TABLES_KEPT = 8


class Tables:
    """Keeps the tables of the last few calls."""

    def __init__(self) -> None:
        self._kept: dict[Hashable, Any] = {}

    def get(self, key: Hashable, build: Callable[[], T]) -> T:
        """`build()`, remembered under `key`."""
        table: T | None = self._kept.get(key)
        if table is None:
            table = self._kept[key] = build()
            for stale in list(self._kept)[:-_TABLES_KEPT]:
                self._kept.pop(stale, None)
        return table


class Model(Protocol):
    """All that is worked out from a process's arguments. Samplers and schemes both read it."""

    @property
    def coefficients(self) -> tuple[Coefficient, ...]: ...


M = TypeVar("M", bound=Model)


class Process:
    """Immutable, and pickled as its arguments.

    A subclass passes its constructor's arguments to `__init__`, by name, and they become its
    public attributes.
    """

    def __init__(self, **arguments: Any) -> None:
        vars(self).update(arguments, _arguments=arguments)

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


class Modelled(Process, Generic[M]):
    """A process that keeps a model, which `model_of` hands out."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._model = self._build()

    def _build(self) -> M:
        raise NotImplementedError


def model_of(process: Modelled[M]) -> M:
    """The process's model: a new one if a callable in it no longer gives what it gave."""
    for coefficient in process._model.coefficients:
        if coefficient.function and coefficient.function.has_changed():
            process._model = process._build()
            break
    return process._model


def model_for(process: object, kind: type[T] | tuple[type[T], ...], names: str) -> T:
    """The same, for an argument that must be one of the processes that `names` lists."""
    model = model_of(process) if isinstance(process, Modelled) else None
    if not isinstance(model, kind):
        raise ValueError(f"process must be a {names}, not {type(process).__name__}")
    return model


def _rebuild(process: Callable[..., T], arguments: dict[str, Any]) -> T:
    return process(**arguments)
