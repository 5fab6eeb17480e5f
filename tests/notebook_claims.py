"""What the notebooks' text says, each with a check that runs in the notebook's kernel after its last cell.

The expected values are the text's own. If one fails after a change to a model, the text needs mending too.
Checks run in order, and move the experiments as the reader is asked to.
"""

TOOLS = """
import numpy as np
from noisewidgets.units import GHz, cm, nm, um, us, uV

def near(value, expected, within=0.05):
    np.testing.assert_allclose(value, expected, rtol=within)

def moved(experiment, parameter, value):
    experiment.set(parameter, value)
    return experiment

def kinetics(e, **changes):
    bias = {"vgs": e.vgs, "vds": e.vds, "temperature": e.temperature} | changes
    return nw.trap_kinetics(e.device, e.traps, **bias).squeeze()

def both_times(table):
    return np.array([table.tau_c, table.tau_e])

def slope(e, quantity):
    return np.diff(quantity(kinetics(e, vgs=[e.vgs - 0.01, e.vgs + 0.01]))).item() / 0.02

def shown(viewer, experiment, **options):
    return viewer(experiment, **options).data

def at(data, frequency):
    return data.sel(frequency=frequency, method="nearest")
"""

_ONE_TRAP = {
    "1.3 V, where both times are about 63 µs": "near(both_times(kinetics(gate, vgs=1.3)), 63 * us, 0.02)",
    "grow four to six times": """
near(both_times(kinetics(cold, temperature=265)) / both_times(kinetics(cold)), [4, 6], 0.1)""",
    "At 200 K this trap waits longer than the whole plot": """
assert both_times(kinetics(cold, temperature=200)).min() > 1000 / cold.sample_rate""",
    "6700 electrons, and the step is 15 µV": "near(kinetics(wide).amplitude, [0.1 / 6700, 15 * uV], 0.02)",
    "no larger than the amplifier's noise": """
assert kinetics(moved(wide, "device.width", 10 * um)).amplitude <= wide.white_noise""",
    "from about 5 kHz to 500 Hz, and the flat part **rises** tenfold": """
before, after = (shown(nw.SpectrumViewer, moved(slow, "traps.0.barrier", b)) for b in (0.308, 0.368))
near([before.corner.item(), after.corner.item(), after.psd[0] / before.psd[0]], [5e3, 500, 10], 0.07)""",
}
_ONE_OVER_F = {
    "From 10 Hz to 10 kHz, five traps keep within about 10 %": """
flat = shown(nw.SpectrumViewer, moved(five, "traps.0.barrier", 0.37), weighting="frequency").psd
flat = flat.sel(frequency=slice(10, 1e4))
near(flat, float(flat.mean()), 0.11)""",
    "by a factor of about 13": """
p = np.array([kinetics(moved(level, "traps.0.energy", energy)).occupancy for energy in (2.9, 3.1)])
near(0.25 / (p * (1 - p)), 13)""",
    "each has about 140, every decade is well filled, and nine in ten lie within a factor of 2": """
large = at(shown(nw.PopulationViewer, moved(wafer, "device.area", 0.24 * um**2)), 10)
near(large.n_traps.mean(), 140)
assert (abs(np.log2(large.svg / large.svg_unified)) < 1).mean() >= 0.9""",
}
_DEFECT = {
    "about 0.05 at this bias": "near(slope(lever, lambda k: k.surface_potential), 0.05)",
    "place the 1.5 nm trap at 2 nm": """
near(0.02542 * slope(lever, lambda k: np.log(k.tau_e / k.tau_c)) * device.tox, 2 * nm)""",
    "whose slope doubles": """
shallow, deep = (slope(moved(lever, "traps.0.depth", x * nm), lambda k: np.log(k.tau_e)) for x in (1.5, 3))
near(deep / shallow, 2)""",
    "The axes of that plot are pinned": """
for x in (1.5, 3):
    moved(lever, "traps.0.depth", x * nm)
    near(plots.figure().axes[0].get_ylim(), [1e-6, 1])""",
    "about 2600 times": """
low = both_times(kinetics(hill))
near(both_times(kinetics(moved(hill, "traps.0.barrier", 0.5))) / low, 2600)""",
    r"$\sigma_0$, by far": """
share = {name: found[f"{name}_err"] / found[name] for name in ("depth", "barrier", "sigma0")}
assert share["sigma0"] > 5 * max(share["depth"], share["barrier"])
for name in share:
    assert abs(found[name] - getattr(hidden, name)) < 3 * found[f"{name}_err"]""",
    "do not say where the trap lies": 'assert "along the channel" in viewer.status',
    "come back as unknown": """
one = nw.fit_trap_physics(true_times.sel(temperature=[295]), device)
near([one.depth.item(), one.energy.item()], [hidden.depth, hidden.energy])
assert np.isnan([one.barrier, one.sigma0]).all()""",
}
_MOBILITY = {
    "the top row rises tenfold": """
few = shown(nw.PopulationViewer, number, show="bias")
many = shown(nw.PopulationViewer, moved(number, "oxide.nt", 100 * number.oxide.nt), show="bias")
near(np.sqrt(many.svg_mean / few.svg_mean[0].item()), 10, 0.1)
near(many.delta_vt_mean, few.delta_vt_mean[0].item())""",
    "cannot tell CNF/CMF from either rival": """
high = devices.sel(vgs=slice(0.8, None))
scattered = high.svg * np.random.default_rng(0).lognormal(0, 0.2, high.svg.shape)
unsure = nw.fit_cnf(svg=scattered, id_over_gm=high.id_over_gm, id=high.id)
assert unsure.model[~unsure.allowed].values.tolist() == ["CNF"], unsure.verdict""",
    r"only CNF/CMF survives, and it returns our $\Omega$ of 4.2 within 3 %": """
assert fit.model[fit.allowed].values.tolist() == ["CNF/CMF"]
near(fit.omega, 4.2, 0.03)""",
    "about three times lower": """
means = at(shown(nw.PopulationViewer, small), 10)
near(means.svg_mean / means.svg_geometric, 3, 0.15)""",
    "about 60 traps each, the two differ by less than 20 %": """
means = at(shown(nw.PopulationViewer, moved(small, "device.area", 0.1 * um**2)), 10)
near(means.n_traps.mean(), 60)
near(means.svg_geometric, means.svg_mean, 0.2)""",
}
_CONDUCTANCE = {
    "from 5.6 kHz to 560 Hz, and keeps its height": """
before, after = (shown(nw.ConductanceViewer, moved(bias, "band_bending", u)) for u in (8.1, 10.4))
near([before.peak_frequency, after.peak_frequency], [5600, 560], 0.01)
near(after.gp_over_omega.max(), before.gp_over_omega.max(), 0.01)""",
    "from 0.40 to 0.20": """
heights = [shown(nw.ConductanceViewer, moved(rough, "states.sigma", s)).gp_over_omega.max() for s in (0, 2.6)]
near(np.array(heights) / (1.602e-19 * rough.states.dit), [0.40, 0.20], 0.01)""",
    "Half the truth": "near(fit.dit_peak.mean() * cm**2, 1.5e11)",
    "to within 1 %": "near(fit.dit * cm**2, 3e11, 0.01), near(fit.sigma, 2.6, 0.01)",
    "to nearly three at 2.6": """
bands = [shown(nw.ConductanceViewer, moved(noise, "states.sigma", s)) for s in (1, 2.6)]
near([np.log10(band.flicker_high / band.flicker_low) for band in bands], [1, 3], 0.1)""",
}
_GIGAHERTZ = {
    "loses about 9 dB, and the current gain only 1.5 dB. $f_{max}$ falls from 146 to 119 GHz": """
g = at(shown(nw.YParameterViewer, moved(gain, "oxide.nt", 1e19 / cm**3)), 10 * GHz)
near(10 * np.log10([g.mason_trap_free / g.mason, (g.h21_trap_free / g.h21) ** 2]), [9.0, 1.5])
near([g.fmax_trap_free, g.fmax], [146 * GHz, 119 * GHz], 0.005)
assert g.k > g.k_trap_free""",
    "49 GHz for the paper's transistor, in place of 117": """
paper = nw.small_signal(nw.RFModel.preset("iii-v-nanowire"), frequency=np.geomspace(1e7, 2e11, 200))
near([nw.gains(paper, band=(GHz, 10 * GHz)).fmax, nw.gains(paper).fmax], [49 * GHz, 117 * GHz], 0.02)""",
    "three times as large": """
fit = analyser.rf_fit
near(fit.misfit_without_traps / fit.misfit, 3, 0.1)""",
    "all within 5 % of the truth": "near(density.nt * cm**3, 1e19)",
}
_OWN_DATA = {
    "picks up the conditions from the header": """
near([trace.sample_rate, trace.vgs, trace.temperature], [2e4, 1.3, 295], 1e-6)""",
    "good to about 11 %, and the fast trap's to 3 %": """
errors = np.array([found.tau_c_err, found.tau_e_err])
near(errors / both_times(found), [[0.11, 0.03]] * 2, 0.15)
assert (abs(both_times(found) - both_times(truth)) < 3 * errors).all()""",
    "both times still come out near the true 63 µs": """
nw.TraceViewer(moved(trial, "white_noise", 80 * uV)).extract()
near(both_times(trial.trap_fit), 63 * us, 0.15)""",
    "At 150 µV, as large as the step itself, the trap is still found": """
nw.TraceViewer(moved(trial, "white_noise", 150 * uV)).extract()
near(trial.trap_fit.amplitude.item(), 150 * uV)""",
    "At 400 µV it is lost": """
nw.TraceViewer(moved(trial, "white_noise", 400 * uV)).extract()
assert trial.trap_fit.sizes["trap"] == 0""",
    "opens the right tab": 'assert workbench.tab == "smith"',
}
_DASHBOARD = {
    "Near 1.3 V, with 43 µV": """
near(noise.data.noise.idxmax(), 1.3, 0.02)
near(noise.data.noise.max(), 43 * uV, 0.02)""",
    "only 8 µV is left": "near(noise.data.noise[-1], 8 * uV)",
    "48 µV at 270 K": """
amplifier.temperature = 270
near(noise.data.noise.interp(vgs=1.3), 48 * uV, 0.02)""",
    "down to 26 µV": """
amplifier.temperature = 220
near(noise.data.noise.interp(vgs=1.3), 26 * uV, 0.03)""",
    "Sixteen times smaller": "near(both.data.psd[0] / both.data.psd[1], 16, 0.01)",
}
_STRESS = {
    "After 0.1 ms only the first trap is sure to be filled": """
filled = shown(nw.StressViewer, moved(few, "stress.duration", 1e-4), source="traps").occupancy[:, 0]
assert filled[0] > 0.99 and filled[1:].max() < 0.5""",
    "the smaller its step": "assert (np.diff(recoveries.step) < 0).all()",
    "about 11 mV at 450 K against 25 mV at 300 K": """
cool, hot = (shown(nw.StressViewer, moved(many, "temperature", t)).delta_vth for t in (300, 450))
assert hot[0] > cool[0]
near([cool.interp(time=1), hot.interp(time=1)], [0.025, 0.011])""",
    "more than ten decades": """
falling = cool.time[(cool < 0.95 * cool[0]) & (cool > 0.05 * cool[0])]
assert falling[-1] > 1e10 * falling[0]""",
    "The height, to better than 1 %": """
assert found.trusted.all()
near(-found.height.values, recoveries.step.values, 0.01)
near(found.tau_e_err / found.tau_e, 0.1, 0.15)
truth = recoveries.tau_e.sel(bias=0.4).values
assert (abs(found.tau_e.values - truth) < 3 * found.tau_e_err.values).all()""",
}
_PAPERS = {
    "the exact density is 0.66 of it": "near(ratios, 0.66, 0.1)",
    "our geometric mean lies well below it": "assert noise_fit.svfb_geometric < 1.3e-9 / 3",
    "the steps scatter about 4.2": "assert abs(step_fit.omega - 4.2) < 3 * step_fit.omega_err",
    "twice as large, in the same ratio": "near(charges, [2, 1], 0.07)",
    "falls no faster than with them": "assert clean_fall <= fall",
    "7.1 times the matching capacitance term": "near(model.ggs_w / model.cgs_w, 7.1, 0.01)",
}

CLAIMS = {
    "1-one-trap": _ONE_TRAP,
    "2-one-over-f": _ONE_OVER_F,
    "3-finding-a-defect": _DEFECT,
    "4-number-or-mobility": _MOBILITY,
    "5-conductance-method": _CONDUCTANCE,
    "6-traps-at-gigahertz": _GIGAHERTZ,
    "7-your-own-data": _OWN_DATA,
    "8-your-own-dashboard": _DASHBOARD,
    "9-stress-and-recovery": _STRESS,
    "papers": _PAPERS,
}
