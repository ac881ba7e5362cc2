"""Kernels for symmetry sectors of spin lattices.

A *state* packs one digit S - M per site into a word, site 0 highest: uint32 if that is enough,
which doubles the SIMD lanes, and otherwise uint64. A basis vector is the symmetrised orbit of a
state, named by its smallest member, the *representative* r. Its *stabiliser* is the n(r) symmetries
that leave r alone. If a term of H with element h connects r to a state that a symmetry of phase
chi takes to the representative q, then it adds h chi sqrt(n(q) / n(r)) x[q] to (H x)[r].

    entries   applies the terms to r, and puts the next three steps together
    orbits    finds q and chi, by way of `ring` if the group is that of a ring
    ranking   finds the *rank* of q: its number among all states of that total Sz
    index     turns the rank into a *place* in the basis, and gives the *kind* of q, a code for n(q)
    product   multiplies and sums

`runs` and `keys` are shortcuts, for the neighbours that are representatives already and for large
groups. `sieve` builds the index. `filling` is a faster product for fixed Sz with no other symmetry.
"""
