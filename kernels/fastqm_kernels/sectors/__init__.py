"""Kernels for symmetry sectors of spin lattices.

A *state* packs one digit S - M per site into a word, site 0 highest: uint32 if that is enough,
which doubles the SIMD lanes, and otherwise uint64. A basis vector is the orbit of a state under
the symmetry group, named by its smallest member, the *representative*.
"""
