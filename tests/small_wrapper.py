"""The wrapper that docs/architecture.md shows: the odds of surviving to any age are multiplied by `tilt`.

It is that of Marshall and Olkin (1997).
"""

import numpy as np
import pytensor.tensor as pt

from lifebayes.models.families.family import Family, Headline, Parameter, Wrapper
from lifebayes.models.families.wrappers.parts import guess
from lifebayes.models.geometry import Geometry
from lifebayes.models.graphs.special import log_sum


def tilted(part):
    def log_total(t, tilt, values):
        return log_sum(pt.log(tilt) + part.log_sf(t, **values), part.log_failed_by(t, **values))

    def log_sf(t, /, tilt, **values):
        return pt.log(tilt) + part.log_sf(t, **values) - log_total(t, tilt, values)

    def log_hazard(t, /, tilt, **values):
        return part.log_hazard(t, **values) - log_total(t, tilt, values)

    return Family(
        part.name,
        (*part.parameters, Parameter("tilt", "lognormal(0, 1)")),
        log_sf=log_sf,
        log_hazard=log_hazard,
        start=lambda centre, spread: guess(part, centre, spread) | {"tilt": np.float64(1)},
        geometry=Geometry() | part.geometry,
    )


HEADLINE = Headline("tilt", "The odds of surviving are multiplied by about {} ({level}: {} to {}).")
WRAPPER = Wrapper("tilted", ("F",), tilted, headline=HEADLINE)
