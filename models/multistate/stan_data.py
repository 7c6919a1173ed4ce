"""The data block of stan/multistate.stan, gathered from its terms."""

from truesurv.arrays import FloatArray
from truesurv.models.formulas.structure import Priors
from truesurv.models.inference.engines import Data

from .design import Design
from .terms.gilroy import gilroy_data
from .terms.movement import movement_data
from .terms.priors import prior_data
from .terms.rates import rate_data
from .terms.recapture import recapture_data
from .terms.sessions import session_data
from .terms.standardising import Standardisation, standardising_data
from .terms.whereabouts import whereabouts_data


def stan_data(
    design: Design,
    priors: Priors | None,
    gilroy_r: FloatArray | None = None,
    standard: Standardisation | None = None,
) -> Data:
    """Without priors the target is the log likelihood. `gilroy_r` selects the two-part model."""
    return {
        **rate_data(design),
        **prior_data(design, priors),
        **session_data(design),
        **recapture_data(design),
        **gilroy_data(design, gilroy_r),
        **movement_data(design, priors),
        **whereabouts_data(design),
        **standardising_data(design, standard or Standardisation.none(design)),
    }
