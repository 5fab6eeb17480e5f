"""One defect in the gate oxide."""

from dataclasses import dataclass

from noisewidgets.errors import check_choice
from noisewidgets.models.parameters import Parameters, check_type, parameter
from noisewidgets.quantities import CM2, MEV, NM, PV_S, Quantity, Sweepable
from noisewidgets.units import cm, nm

KINDS = ("acceptor", "donor")


@dataclass(frozen=True, eq=False, kw_only=True)
class Trap(Parameters):
    """A trap. Every number can be swept. The defaults are those of the fast trap in TB (Nour 2015).

    Parameters
    ----------
    depth : m
        Distance from the silicon into the oxide.
    position
        Place along the channel, from 0 at the source to 1 at the drain.
    energy : eV
        E_Cox - E_T, the level below the oxide's conduction band. In a pMOS, E_T - E_Vox.
    barrier : eV
        Capture activation energy, ΔE_B.
    sigma0 : m²
        Prefactor of the capture cross-section.
    kind : "acceptor" or "donor"
        An acceptor is neutral without its electron and negative with it; a donor positive, then neutral.
    k1, k2 : V·s
        Coulomb scattering, α = k1 + k2 ln(N_inv W L). By default none: number fluctuation alone.
    entropy
        ΔS/k of emission. The level then moves with temperature, and `energy` is its value at 295 K.
    name
        A label for plots and tables.
    requires
        The name of another trap that must be filled before this one can fill: a dependent pair.
    muted
        A muted trap keeps its times but adds nothing to the signal.
    """

    depth: Sweepable = parameter(Quantity("trap depth", "m", 0, 2000 * nm, NM), 1.5 * nm)
    position: Sweepable = parameter(Quantity("position along the channel", "1", 0, 1), 0.5)
    energy: Sweepable = parameter(Quantity("trap level from the oxide's band edge", "eV", 0, 9, MEV), 3.0)
    barrier: Sweepable = parameter(Quantity("capture barrier", "eV", 0, 3, MEV), 0.308)
    sigma0: Sweepable = parameter(
        Quantity("cross-section prefactor", "m^2", 1e-40, 1e-14, CM2), 2e-17 * cm**2
    )
    kind: str = "acceptor"
    k1: Sweepable = parameter(Quantity("scattering coefficient k1", "V s", -1e-8, 1e-8, PV_S), 0.0)
    k2: Sweepable = parameter(Quantity("scattering coefficient k2", "V s", -1e-8, 1e-8, PV_S), 0.0)
    entropy: Sweepable = parameter(Quantity("emission entropy ΔS/k", "1", -30, 30), 0.0)
    name: str = ""
    requires: str = ""
    muted: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("kind", self.kind, KINDS)
        check_type("name", self.name, str)
        check_type("requires", self.requires, str)
        check_type("muted", self.muted, bool)
