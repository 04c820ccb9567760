"""Optional libraries, imported on use."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import `module`, or raise an ImportError that says how to install `extra`, which has it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which could not be imported ({error}). "
            f"It comes with the {extra!r} extra: in your copy of the dsss source, run "
            f'`pip install ".[{extra}]"`.',
            name=module,
        ) from error
