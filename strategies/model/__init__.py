"""The MILP, one function a constraint family, and its solvers."""
