from ._jaynes_cummings import jaynes_cummings as jaynes_cummings
from ._overlaps import oscillator_overlap as oscillator_overlap
from ._overlaps import quartic_overlap as quartic_overlap
from ._pairs import coulomb as coulomb
from ._pairs import two_particles as two_particles
from ._rashba import rashba as rashba
