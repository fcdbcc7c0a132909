"""The clock, the workers, the compiler and the solvers' drivers. They know nothing of the problem."""
