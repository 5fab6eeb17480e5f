"""The devices of the four papers, each with an operating point and the origin of its values."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from noisewidgets.errors import check_choice
from noisewidgets.models.capacitor import InterfaceStates
from noisewidgets.models.device import Device
from noisewidgets.models.telegraph import Trap
from noisewidgets.units import cm, nm

_GOOD_OXIDE = InterfaceStates(dit=5e10 / cm**2, sigma=1.5)


@dataclass(frozen=True, kw_only=True)
class Preset:
    """A device at an operating point. `published` and `assumed` say which values are whose.

    `assumed` also names the values that were tuned to make the model meet the paper's measurements.
    The sample rate and the rms white noise of its simulated trace are always ours, and so are the interface
    states of any preset but the capacitor of 1967.
    """

    title: str
    published: str
    assumed: str
    device: Device
    traps: tuple[Trap, ...]
    vgs: float
    vds: float
    temperature: float
    sample_rate: float
    white_noise: float
    nt: float = 3e17 / cm**3
    omega: float = 2.0
    step: float = 1.0
    tunnelling_length: float = 0.1 * nm
    physical_tox: float | None = None  # of a stack; the same as its device's tox
    states: InterfaceStates = _GOOD_OXIDE
    topic: str = "telegraph"


def _trap(
    name: str, depth_nm: float, energy: float, barrier: float, sigma0_cm2: float, **rest: float
) -> Trap:
    sizes = {"depth": depth_nm * nm, "sigma0": sigma0_cm2 * cm**2}
    return Trap(name=name, energy=energy, barrier=barrier).replace(**sizes, **rest)


_TB = Preset(
    title="Bulk nMOS TB, two traps",
    published="Nour 2015. Geometry, doping, threshold and g_d line: Table 6-12. Traps' depths, the fast "
    "trap's energy, barrier and position, k1 and k2: Tables 4-1, 4-3 and 6-7. The oxide follows "
    "from x/t_ox.",
    assumed="That Table 6-12 describes TB; each σ0 and the slow trap's barrier, within the measured "
    "ranges; the slow trap's energy and position; mobility, ideality, N_t and Ω. Tuned: the fast trap's "
    "entropy, to the measured ΔH and ΔS of Table 6-9.",
    device=Device.preset("bulk-tb"),
    traps=(
        _trap("fast", 1.5, 3.0, 0.308, 2e-17, position=0.66, k1=6.88e-13, k2=-7.86e-14, entropy=8.4),
        _trap("slow", 0.86, 3.08, 0.77, 1e-11, position=0.2, k1=3.08e-14, k2=-3.12e-15),
    ),
    vgs=1.3,
    vds=0.3,
    temperature=295.0,
    sample_rate=3e5,
    white_noise=20e-6,
)

_TA = Preset(
    title="Bulk nMOS TA, a pair at 88 K",
    published="Nour 2015. Geometry and bias: Fig. 6-11. Doping and threshold: Table 6-11. Traps' depths, "
    "k1, k2, A's level at 88 K and its barrier, the measured 0.10 eV: Tables 4-1 and 4-3 to 4-5. The oxide "
    "follows from x/t_ox.",
    assumed="That Table 6-11 describes TA; that B relaxes as A does; B's position; mobility, ideality, "
    "N_t and Ω. Tuned to the times of Figs. 4-6, 4-7 and 6-11 and to ΔH and ΔS of Table 4-5: each σ0, A's "
    "entropy and position; B's energy, 2.89 eV where the thesis has 2.98; and the threshold's slope, "
    "-1.6 mV/K for its -2.",
    device=Device.preset("bulk-ta"),
    traps=(
        _trap("A", 0.26, 3.0072, 0.10, 5.05e-19, entropy=4.99, position=0.1, k1=1.58e-12, k2=-1.57e-13),
        _trap("B", 1.66, 2.8933, 0.10, 4.0e-19, relaxation=0.44, k1=7.58e-12, k2=-7.80e-13).replace(
            requires="A"
        ),
    ),
    vgs=1.66,
    vds=0.25,
    temperature=88.0,
    sample_rate=3e3,
    white_noise=0.6e-3,
)

_TC = Preset(
    title="Bulk nMOS TC, one trap at 174 K",
    published="Nour 2015, Table 6-7: the bias, and the trap's x/t_ox, level at 174 K, barrier, k1 and k2.",
    assumed="The whole device, which the thesis does not list; σ0 and the trap's position; N_t and Ω. "
    "Tuned: the trap's entropy, to the measured ΔH and ΔS of Table 6-9.",
    device=Device.preset("bulk-tc"),
    traps=(_trap("trap", 0.310 * 7, 2.6552, 0.234, 3e-18, entropy=20.6, k1=3.56e-12, k2=-1.20e-13),),
    vgs=1.42,
    vds=0.2,
    temperature=174.0,
    sample_rate=3e3,
    white_noise=4e-3,
)

_FDSOI = Preset(
    title="28 nm FD-SOI nMOS",
    published="Gauthier et al. 2023: width, length, equivalent oxide thickness, V_DS, Ω, the step; "
    "N_t from its S_Vfb with λ = 0.1 nm.",
    assumed="The layers of SiO2 and HfO2 that make up that thickness; the film, its doping and its buried "
    "oxide; the threshold, mobility and θ; 300 K; the trap.",
    device=Device.preset("fdsoi-28nm"),
    states=InterfaceStates(dit=1e11 / cm**2, edge_dit=2e12 / cm**2, sigma=1.5),
    traps=(_trap("trap", 0.4, 3.02, 0.42, 2e-17),),
    vgs=0.6,
    vds=0.05,
    temperature=300.0,
    sample_rate=5e4,
    white_noise=60e-6,
    nt=2.86e17 / cm**3,
    omega=4.2,
    step=0.26,
    physical_tox=3.5 * nm,
    topic="population",
)

_CAPACITOR = Preset(
    title="MOS capacitor of 1967",
    published="Nicollian and Melchior 1967, Figs. 3 and 4: doping, D_it, σ, capture coefficient, band "
    "bending and temperature.",
    assumed="The area; the oxide thickness, which the paper gives only as over 50 nm; the threshold; the "
    "trap, N_t and Ω.",
    device=Device.preset("capacitor-1967"),
    states=InterfaceStates(),
    traps=(_trap("trap", 1.5, 3.07, 0.308, 2e-17),),
    vgs=3.0,
    vds=0.1,
    temperature=300.0,
    sample_rate=2e5,
    white_noise=20e-12,
    topic="capacitor",
)

_NANOWIRE = Preset(
    title="III-V nanowire at RF",
    published="Hellenbrand et al. 2020: every RF element, the bias and the threshold (Table 1); the InAs "
    "channel; 1 nm of Al2O3 under 4 nm of HfO2; λ.",
    assumed="A flat film as thick as the wires' radius, with no back gate, in place of the wires, and no "
    "grading to InGaAs; width and length, within the paper's ranges; the stack's permittivity; doping and "
    "mobility; N_t and Ω; the trap.",
    device=Device.preset("iii-v-nanowire"),
    states=InterfaceStates(dit=2e12 / cm**2, edge_dit=5e12 / cm**2, sigma=1.5),
    traps=(_trap("trap", 0.6, 2.9, 0.36, 2e-17),),
    vgs=0.4,
    vds=0.5,
    temperature=300.0,
    sample_rate=2e5,
    white_noise=0.4e-6,
    nt=1e19 / cm**3,
    tunnelling_length=0.13 * nm,
    topic="rf",
)

PRESETS: Mapping[str, Preset] = MappingProxyType(
    {
        "bulk-tb": _TB,
        "bulk-ta": _TA,
        "bulk-tc": _TC,
        "fdsoi-28nm": _FDSOI,
        "capacitor-1967": _CAPACITOR,
        "iii-v-nanowire": _NANOWIRE,
    }
)


def find_preset(name: str) -> Preset:
    check_choice("preset", name, PRESETS)
    return PRESETS[name]
