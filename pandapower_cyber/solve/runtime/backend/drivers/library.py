"""Finding a solver that is a Python package."""

import importlib

from ..quiet import quiet


def can_import(package: str) -> bool:
    try:
        with quiet:
            importlib.import_module(package)
    except Exception:  # a package whose binary does not load raises what it likes
        return False
    return True
