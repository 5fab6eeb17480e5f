"""The transistor at radio frequencies: its small-signal model, two-ports and gains."""

from noisewidgets.models.rf.distributed import (
    CS,
    distributed_response,
    gate_stack,
    stack_arguments,
)
from noisewidgets.models.rf.gain import gains, stability_circles
from noisewidgets.models.rf.model import RF_PRESETS, RFModel, lumped_trap_terms, small_signal
from noisewidgets.models.rf.network import (
    PORT_COORDS,
    PORTS,
    SWAPPED,
    Z0,
    bias_coords,
    bias_dims,
    flip_ports,
    frequencies,
    from_network,
    looks_swapped,
    matrices,
    reference_impedance,
    to_network,
    two_port_dataset,
    with_names_freed,
)

__all__ = [
    "CS",
    "PORTS",
    "PORT_COORDS",
    "RF_PRESETS",
    "SWAPPED",
    "Z0",
    "RFModel",
    "bias_coords",
    "bias_dims",
    "distributed_response",
    "flip_ports",
    "frequencies",
    "from_network",
    "gains",
    "gate_stack",
    "looks_swapped",
    "lumped_trap_terms",
    "matrices",
    "reference_impedance",
    "small_signal",
    "stability_circles",
    "stack_arguments",
    "to_network",
    "two_port_dataset",
    "with_names_freed",
]
