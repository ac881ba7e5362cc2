"""Spin lattices whose states are split over MPI ranks. mpi4py is imported only when asked for."""
