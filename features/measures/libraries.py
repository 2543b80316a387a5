"""Import a slow library when it is first needed, without the warnings that its import gives."""

import functools
import importlib
import warnings
from typing import Any


@functools.cache
def import_quietly(name: str) -> Any:
    """nolds 0.6.2 uses the deprecated pkg_resources, and PyEMD has invalid string escapes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return importlib.import_module(name)
