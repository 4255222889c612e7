"""The numerical core: solvers, objectives, terms, potentials, operators and their kernels."""
