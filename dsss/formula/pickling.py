"""Pickling the caller's own functions, which `pickle` alone can store only by name."""

import pickle
from contextlib import suppress
from importlib import import_module
from typing import Any

from dsss._util.errors import DSSSError

_CANNOT_PICKLE = (pickle.PicklingError, AttributeError, TypeError)


class OwnFunctions(dict[str, Any]):
    """A formula's functions by name, on their way into a pickle or a copy."""

    def __deepcopy__(self, memo: dict[int, Any]) -> dict[str, Any]:
        return dict(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, ([(name, _picklable(name, value)) for name, value in self.items()],)


class _Pickled:
    """Unpickles as the object that `content` is a pickle of."""

    def __init__(self, content: bytes) -> None:
        self.content = content

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, (self.content,)


def _picklable(name: str, value: Any) -> Any:
    with suppress(*_CANNOT_PICKLE):
        pickle.dumps(value)
        return value
    for module in ("cloudpickle", "joblib.externals.cloudpickle"):
        with suppress(ImportError, *_CANNOT_PICKLE):
            return _Pickled(import_module(module).dumps(value))
    raise DSSSError(
        f"The formula uses your {name!r}, which cannot be pickled. Define it with def at the top "
        "level of a module, install cloudpickle if it is a lambda or a nested function, or use "
        "results.save(path) and pass it to dsss.load."
    )
