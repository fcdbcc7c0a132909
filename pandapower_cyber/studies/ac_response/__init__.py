"""The operator's response in AC: solved, written into a net, and confirmed there by `runpp`."""

from .respond import respond_in_ac

__all__ = ["respond_in_ac"]
