"""Reads what people type into tables and arguments, and says what is wrong with it."""
