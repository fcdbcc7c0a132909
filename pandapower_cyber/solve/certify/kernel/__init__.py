"""The compiled loop that bounds every attack on a set of targets. docs/method.md has the argument."""
