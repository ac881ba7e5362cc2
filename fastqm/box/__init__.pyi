from ._grid import Box as Box
