"""Fitting apparent and true survival to one study."""

from dataclasses import dataclass, replace

from .arrays import FloatArray
from .evidence import kernel_evidence
from .joint import KernelDraws
from .modelling import require_three_occasions
from .models.design import Design
from .models.engines import Sampling
from .models.fits import Fit
from .models.posterior import fit_posterior
from .models.structure import Priors, Structure
from .readers.kernels import Kernels
from .readers.yearly import Yearly
from .releases import Releases, Residence
from .spatial.kernels import UnknownKernel


@dataclass(frozen=True, eq=False)
class Corrected:
    """A fit of true survival. With an estimated kernel, `kernels` holds its posterior median."""

    fit: Fit
    kernels: Kernels
    residence: Residence
    kernel_draws: KernelDraws | None = None


@dataclass(frozen=True, eq=False)
class Analysis:
    releases: Releases
    structure: Structure
    priors: Priors
    sampling: Sampling
    retry: bool

    def _fit(self, design: Design, gilroy_r: FloatArray | None = None) -> Fit:
        require_three_occasions(design)
        return fit_posterior(
            design, self.priors, self.sampling, gilroy_r=gilroy_r, retry=self.retry
        )

    def apparent(self) -> Fit:
        return self._fit(Design(self.releases.histories, self.structure))

    def with_known_kernel(self, kernels: Kernels, residence: Residence, method: str) -> Corrected:
        histories = self.releases.histories
        if method == "gilroy":
            design = Design(histories, self.structure, survival_by=("time", "age", "state"))
            return Corrected(self._fit(design, residence.by_fragment), kernels, residence)
        return Corrected(
            self._fit(Design(histories, self.structure, residence.dispersal)), kernels, residence
        )

    def with_unknown_kernel(
        self, unknown: UnknownKernel, kernels: Kernels, dependent: bool, resolution: float | None
    ) -> Corrected:
        releases = self.releases
        chosen = releases.by_main & releases.histories.fragments.released
        evidence = kernel_evidence(releases, unknown, chosen, dependent, resolution)
        dispersal = releases.residence(kernels, dependent, evidence).dispersal
        fit = self._fit(Design(releases.histories, self.structure, dispersal))
        draws = KernelDraws.of(fit, evidence)
        kernels = replace(kernels, main=Yearly("kernel", [None], [draws.typical()]))
        return Corrected(fit, kernels, releases.residence(kernels, dependent), draws)
