"""The problem and its answer as frozen dataclasses. Imports nothing else of the package."""
