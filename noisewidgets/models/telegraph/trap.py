"""One defect in the gate oxide."""

from dataclasses import dataclass

from noisewidgets.errors import check_choice
from noisewidgets.models.parameters import Parameters, check_type, parameter
from noisewidgets.models.telegraph.table import RESTS
from noisewidgets.quantities import CM2, MEV, NM, PV_S, Quantity, Sweepable
from noisewidgets.units import cm, nm

KINDS = ("acceptor", "donor")
EXCHANGES = ("channel", "gate")


@dataclass(frozen=True, eq=False, kw_only=True)
class Trap(Parameters):
    """A trap. Every number can be swept. The defaults are those of the fast trap in TB (Nour 2015).

    Parameters
    ----------
    depth : m
        Distance from the channel into the oxide.
    position
        Place along the channel, from 0 at the source to 1 at the drain.
    energy : eV
        E_Cox - E_T, the level below the oxide's conduction band. In a pMOS, E_T - E_Vox. In a stack, the
        band is that of the layer that holds the trap.
    barrier : eV
        Capture activation energy, ΔE_B.
    relaxation : eV
        The relaxation energy E_R, in place of `barrier`. The barrier then follows the bias.
    phonon : eV
        The energy ħω of the trap's vibration. The rates then include nuclear tunnelling, and level off in
        the cold. Without `relaxation`, E_R is that which gives `barrier` at each bias.
    exchange : "channel" or "gate"
        With which the trap trades carriers.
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
    tau_active, tau_dormant : s
        With both above 0 the trap switches in bursts of the first mean length, and rests for the second.
    rests : "filled" or "empty"
        The level at which it rests between bursts.
    coupled_to, step_factor, capture_factor, emission_factor
        The name of another trap. While that one is filled, the factors multiply this one's step and times.

    Examples
    --------
    >>> trap = nw.Trap(depth=1e-9, energy=3.05, relaxation=1.2, phonon=0.04)
    >>> trap.replace(depth=[0.5e-9, 1e-9]).depth.dims
    ('depth',)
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
    exchange: str = "channel"
    relaxation: Sweepable = parameter(Quantity("relaxation energy", "eV", 0.01, 10, MEV), None)
    phonon: Sweepable = parameter(Quantity("phonon energy", "eV", 0.001, 0.5, MEV), None)
    tau_active: Sweepable = parameter(Quantity("mean length of a burst", "s", 1e-12, 1e12, zero=True), 0.0)
    tau_dormant: Sweepable = parameter(Quantity("mean rest between bursts", "s", 1e-12, 1e12, zero=True), 0.0)
    rests: str = "filled"
    coupled_to: str = ""
    step_factor: Sweepable = parameter(
        Quantity("step factor while the other trap is filled", "1", 0, 10), 1.0
    )
    capture_factor: Sweepable = parameter(
        Quantity("capture-time factor while the other trap is filled", "1", 1e-6, 1e6), 1.0
    )
    emission_factor: Sweepable = parameter(
        Quantity("emission-time factor while the other trap is filled", "1", 1e-6, 1e6), 1.0
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice("kind", self.kind, KINDS)
        check_choice("exchange", self.exchange, EXCHANGES)
        check_choice("rests", self.rests, RESTS)
        check_type("coupled_to", self.coupled_to, str)
        check_type("name", self.name, str)
        check_type("requires", self.requires, str)
        check_type("muted", self.muted, bool)
