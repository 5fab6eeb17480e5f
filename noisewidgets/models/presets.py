"""The devices of the four papers, each with an operating point and the origin of its values."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from noisewidgets.errors import check_choice
from noisewidgets.models.device import Device
from noisewidgets.models.telegraph import Trap
from noisewidgets.units import cm, nm


@dataclass(frozen=True, kw_only=True)
class Preset:
    """A device at an operating point. `published` and `assumed` say which values are whose.

    The sample rate and the rms white noise of its simulated trace are always ours.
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
    omega: float = 0.0
    step: float = 1.0
    tunnelling_length: float = 0.1 * nm
    physical_tox: float | None = None  # where the device has an equivalent thickness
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
    "ranges; the slow trap's energy and position; mobility, ideality and N_t.",
    device=Device.preset("bulk-tb"),
    traps=(
        _trap("fast", 1.5, 3.0, 0.308, 2e-17, position=0.66, k1=6.88e-13, k2=-7.86e-14),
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
    "energies, k1, k2 and A's barrier, the measured 0.10 eV: Tables 4-1 and 4-3 to 4-5.",
    assumed="That Table 6-11 describes TA; the oxide thickness; B's barrier; each σ0 and position; "
    "mobility, ideality and N_t.",
    device=Device.preset("bulk-ta"),
    traps=(
        _trap("A", 0.26, 3.10, 0.10, 3.3e-19, k1=1.58e-12, k2=-1.57e-13),
        _trap("B", 1.66, 2.98, 0.10, 3e-20, k1=7.58e-12, k2=-7.80e-13).replace(requires="A"),
    ),
    vgs=1.66,
    vds=0.25,
    temperature=88.0,
    sample_rate=1e3,
    white_noise=1e-3,
)

_TC = Preset(
    title="Bulk nMOS TC, one trap at 174 K",
    published="Nour 2015, Table 6-7: the bias, and the trap's x/t_ox, energy, barrier, k1 and k2.",
    assumed="The whole device, which the thesis does not list; σ0 and the trap's position; N_t.",
    device=Device.preset("bulk-tc"),
    traps=(_trap("trap", 0.310 * 7, 2.87, 0.234, 3e-18, k1=3.56e-12, k2=-1.20e-13),),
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
    assumed="A bulk model in place of the thin film, with its doping, threshold, mobility, θ and "
    "ideality; 300 K; the physical oxide; the trap.",
    device=Device.preset("fdsoi-28nm"),
    traps=(_trap("trap", 0.4, 3.08, 0.42, 2e-17),),
    vgs=0.6,
    vds=0.05,
    temperature=300.0,
    sample_rate=5e4,
    white_noise=100e-6,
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
    "trap.",
    device=Device.preset("capacitor-1967"),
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
    published="Hellenbrand et al. 2020, Table 1: every RF element, the bias and the threshold; the 5 nm "
    "oxide; λ.",
    assumed="Width and length, within the paper's ranges; the oxide's permittivity; N_t. Outside the RF "
    "views the channel is silicon, with an assumed doping and trap.",
    device=Device.preset("iii-v-nanowire"),
    traps=(_trap("trap", 0.6, 3.08, 0.36, 2e-17),),
    vgs=0.4,
    vds=0.5,
    temperature=300.0,
    sample_rate=2e5,
    white_noise=2e-6,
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
