"""What a run's page says of the home-range model, for a search by detectors."""

from typing import Any

from truesurv.messages import count
from truesurv.report.pages.blocks import Figure, shown, the_data
from truesurv.results.names import class_name

from .wording import ModelWording

_KINDS = {
    "multi": "multi-catch trap",
    "single": "single-catch trap",
    "proximity": "proximity detector",
}


class HomeRangeWording(ModelWording):
    emigrant = "an animal whose range moved away from the detectors"

    def _detectors(self) -> str:
        assert self.known.detectors
        return count(self.known.detectors.count, _KINDS[self.known.detectors.kind])

    def _shifts(self) -> str:
        kernels = self.known.kernels
        if kernels == ["none"]:
            return "Centres did not move between occasions."
        by = f", for each {' and '.join(self.known.by)}" if self.known.by else ""
        if len(kernels) == 1:
            return f"Centres shifted between occasions by the kernel {kernels[0]}{by}."
        families = ", ".join(name for name in kernels if name != "none")
        return f"Results were averaged over still centres and the kernels {families}{by}."

    def remark(self) -> str:
        best = self.result.movement.loc[self.result.movement["weight"].idxmax()]
        aicc = f" AICc is {best['aicc']:.2f} ({best['family']})." if self.known.mle else ""
        return f"Home-range model, for {self._detectors()}. {self._shifts()}{aicc}"

    def untested(self) -> str:
        return "animals whose ranges leave the detectors survive as well as the rest"

    def movement(self) -> list[Any]:
        assert self.known.detectors
        effort = ", for one unit of effort" if self.known.detectors.has_effort else ""
        return [
            "A detector at distance d from an animal's centre catches it with hazard lambda0 · "
            f"exp(−d² / 2 sigma²) in each session{effort}. The kernel is the shift of the centre "
            f"between occasions. Distances are in metres. {self._shifts()}"
        ]

    def ground(self) -> list[Any]:
        caption = (
            "The detectors, and the ranges of some animals that were often caught. A line joins an "
            "animal's estimated centres, and a circle of 2.45 sigma holds 95% of its activity on "
            "its first (dotted) and last occasion."
        )
        return [Figure("ranges", caption)]

    def sensitivity(self) -> list[Any]:
        table = self.result.sensitivity
        by_class = table.assign(name=table.apply(class_name, axis=1)).pivot_table(
            "estimate", "family", "name", sort=False
        )
        return [
            "True survival at the best fit of each kernel that was tried, whether or not the "
            "captures support it.",
            shown(by_class.reset_index()),
        ]

    def methods(self) -> list[str]:
        known, traps, grid = self.known, self.known.detectors, self.known.grid
        assert traps and grid
        parts = [
            f"We analysed {the_data(known.data)}: {count(traps.captures, 'capture')} at "
            f"{self._detectors()} in {count(traps.sessions, 'session')}."
        ]
        if traps.kind == "single":
            parts.append("Single-catch traps were treated as multi-catch.")
        parts += [
            "We fitted a spatial Cormack-Jolly-Seber model (Ergon & Gardner 2014) with truesurv "
            f"{self.result.provenance.versions['truesurv']}, conditional on the occasion of first "
            f"capture, with survival {known.model.survival} and a half-normal hazard of detection "
            f"with lambda0 {known.model.detection}. Home-range centres were summed out over cells "
            f"of {grid.cell:.3g} m that reached {grid.buffer:,.0f} m beyond the detectors.",
            self._shifts(),
        ]
        if known.habitat:
            parts.append(
                "Results were averaged over centres that did and did not follow the habitat in "
                f"{known.habitat}."
            )
        if not known.priors:
            return [*parts, "The model was fitted by maximum likelihood."]
        return [
            *parts,
            f"The prior on survival was {known.priors['survival']}. Survival was sampled with "
            "Stan, and the other parameters by adaptive importance sampling against the exact "
            "likelihood.",
        ]
