"""What every other layer stands on: operators, their vectors, memory, checks and files."""
