"""From a solver's arrays to the user's indices, words and tables."""
