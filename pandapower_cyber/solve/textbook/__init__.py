"""The published algorithm: column-and-constraint generation, for one hour."""
