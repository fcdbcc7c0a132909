"""The problem and its solution as arrays. Imports neither pandas nor anything else of the package."""
