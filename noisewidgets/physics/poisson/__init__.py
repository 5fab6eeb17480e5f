"""The charge in a semiconductor against its surface potential, from Poisson's and Schrödinger's equations.

Everything here is written for an n-channel. For a p-channel, exchange the words electron and hole.
"""

from functools import lru_cache

from noisewidgets.physics.poisson.body import Body, Curve, Valley
from noisewidgets.physics.poisson.bulk import bulk_curve
from noisewidgets.physics.poisson.film import film_curve, film_profile
from noisewidgets.physics.poisson.quantum import quantum_curve

__all__ = ["Body", "Curve", "Valley", "charge_curve", "film_profile"]


@lru_cache(maxsize=512)
def charge_curve(body: Body) -> Curve:
    """The body's state from accumulation to strong inversion. It does not depend on the gate's oxide."""
    if body.valleys:
        return quantum_curve(body)
    return film_curve(body) if body.film else bulk_curve(body)
