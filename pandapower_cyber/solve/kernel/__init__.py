"""The compiled core of the proof: the worst attack on each of many sets of substations."""
