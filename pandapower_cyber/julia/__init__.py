"""Checks a result against a second implementation, in Julia. Importing this starts nothing."""

from .check import cross_check
from .process import JuliaError
from .verdict import CrossCheck

__all__ = ["CrossCheck", "JuliaError", "cross_check"]
