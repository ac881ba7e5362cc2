"""Spin lattices whose states are split over MPI ranks. Only `_mpi` imports mpi4py."""
