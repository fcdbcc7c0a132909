"""The three levels of docs/model.md in Pyomo, a file each, and the network that they share."""
