"""Ground-state alkali atoms in magnetic fields: energies in MHz, fields in gauss, times in us."""

from fastqm.atoms._atom import Atom, atom
from fastqm.atoms._drive import DrivenAtom, Transition
from fastqm.atoms._levels import Levels

__all__ = ["Atom", "DrivenAtom", "Levels", "Transition", "atom"]
