"""What a run's page says of the multistate model, for a search of plots."""

import re
from typing import Any

import pandas as pd

from truesurv.report.pages import lives
from truesurv.report.pages.blocks import Figure, Folded, shown, the_data
from truesurv.report.pages.spaces import words_for
from truesurv.results.outcome import Outcome
from truesurv.results.summaries import EstimatedKernel, RunSummary

from .wording import ModelWording


class MultistateWording(ModelWording):
    emigrant = "an animal that left the plots"

    def remark(self) -> str:
        source = "was estimated from the recaptures" if self.known.kernel_estimated else "was given"
        kernel = f" The kernel (the distribution of dispersal distances) {source}."
        return f"{_who_moves(self.known)}.{kernel if self.known.kernel else ''}"

    def untested(self) -> str:
        returns = "" if self.known.way == "roaming" else " and do not come back"
        if self.known.model.recovery or self.known.model.sighting:
            return f"the young that leave the plots survive their move as well as the rest{returns}"
        return f"animals that leave the plots survive as well as the rest{returns}"

    def movement(self) -> list[Any]:
        result, known = self.result, self.known
        kernels = [
            f"{label}, {'typical of those estimated' if estimated else 'as given'}: "
            f"{_rounded(spec)}."
            for label, spec, estimated in (
                ("Kernel", known.kernel, known.kernel_estimated),
                ("Adults' kernel", known.adult_kernel, known.adult_kernel_estimated),
            )
            if spec
        ]
        blocks: list[Any] = [" ".join([f"{_who_moves(known)}.", *kernels])]
        if "moves" in result.tables:
            caption = (
                "The dispersal distances that were seen, and those that the kernel predicts within "
                "the plots. Dashed lines are the same kernel for all survivors, including those "
                "that leave. The shaded distances are too long to be seen in the plots, so kernels "
                "that fit equally well can differ there, and so can their survival."
            )
            if "elsewhere" in result.tables:
                caption += (
                    " The marks along the foot are the moves that were seen elsewhere. Any that "
                    "are off the scale are at its end."
                )
            blocks.append(Figure("moves", caption))
        if "moves" not in result.tables or result.kernel["kernel"].nunique() > 2 or known.kernel_by:
            blocks.append(
                Figure("kernel", "The share of survivors that settle within each distance.")
            )
        return [*blocks, *lives.homes(result), lives.attraction(result)]

    def ground(self) -> list[Any]:
        assert self.known.plots
        mean_r = pd.DataFrame(self.known.mean_r).rename(
            index=lambda name: " ".join(name.replace("survival", "").split()) or "all",
            columns=lambda model: model.replace("habitat", "r"),
        )
        caption = words_for(self.known.space).caption
        if "elsewhere" in self.result.tables:
            caption += " Lines join releases to the records from elsewhere that show their moves."
        return [
            f"They were sought {words_for(self.known.space).what_was_searched(self.known.plots)}.",
            Figure("map", caption),
            Folded(
                "The mean residence probability r, for each class of releases",
                shown(mean_r.rename_axis("releases").reset_index()),
            ),
        ]

    def sensitivity(self) -> list[Any]:
        caption = (
            "True survival if the dispersal kernel had another median or another shape, whether or "
            "not the observed distances support that. The band is the 95% interval for the shape "
            "that was used. Where a curve flattens near 1, that kernel cannot explain the "
            "recaptures."
        )
        if self.known.ground and self.known.ground.averaged:
            caption += " The landscape is held as estimated. If it is closed, no kernel matters."
        if "elsewhere" in self.result.tables:
            caption += " These refits use the captures alone, and not the records from elsewhere."
        return [Figure("sensitivity", caption)]

    def tests_of_fit(self) -> list[Any]:
        known, allowed = self.known, []
        if known.adults_only_tests:
            allowed.append("each juvenile's first interval set aside")
        if known.way == "roaming":
            allowed.append("the temporary absences that adult movement predicts allowed for")
        model = "multistate" if "WBWA" in set(self.result.gof["test"]) else "CJS"
        allowing = f", with {' and '.join(allowed)}" if allowed else ""
        recaptures = Figure(
            "recaptures",
            "How many releases were next caught after each number of intervals: the count seen, "
            "and the count that the fitted model expects, with its 95% predictive interval.",
        )
        return [
            *([recaptures] if "recaptures" in self.result.tables else []),
            f"Goodness of fit of the time-dependent {model} model{allowing}:",
            shown(self.result.gof),
            "A c_hat above 1 means more variation than the model expects. The intervals are not "
            "widened for it. One of so many tests often rejects at 5% by chance, so only strong "
            "rejections change a verdict. Follow the steps above first, and this advice only if a "
            "doubt remains.",
            known.advice or "No test points to anything that the model does not allow for.",
        ]

    def methods(self) -> list[str]:
        result, known = self.result, self.known
        assert known.plots
        return [
            f"We estimated true survival with truesurv {result.provenance.versions['truesurv']}, "
            f"after Gilroy et al. (2012, Ecology 93:1509-1516), from {the_data(known.data)}, "
            f"{words_for(known.space).what_was_searched(known.plots)}.",
            f"{_who_moves(known, past=True)}.",
            *words_for(known.space).how_they_move(),
            *_kernels(result, known),
            _link(known),
            _model(known, result.provenance.options.get("group")),
        ]


def _rounded(spec: str) -> str:
    return re.sub(r"\d+\.\d{4,}", lambda match: f"{float(match[0]):.4g}", spec)


def _who_moves(known: RunSummary, past: bool = False) -> str:
    may, disperse, stay = ("could", "dispersed", "stayed") if past else ("may", "disperse", "stay")
    if known.data.juveniles is None:
        return f"Every animal {may} move in every interval"
    if not known.kernel:
        return f"Adults {may} move in every interval"
    adults = f"{may} move in every interval" if known.adult_kernel else f"{stay} where they settled"
    return f"In the model, juveniles {disperse} once, and adults {adults}"


def _kernel(whose: str, spec: str, estimated: EstimatedKernel | None) -> str:
    if not estimated:
        return f"{whose} was taken as known: {_rounded(spec)} (metres)."
    prior = f", with the prior {estimated.published}" if estimated.published else ""
    families = f"in the {estimated.family} family"
    if estimated.family == "logf":
        families = "with a flexible (log-F) distribution"
    elif "," in estimated.family:  # an earlier release fitted it
        families = (
            f"averaged over the families {estimated.family}, by their posterior probabilities"
        )
    return f"{whose} was fitted to the observed distances, {families}{prior}."


def _kernels(result: Outcome, known: RunSummary) -> list[str]:
    parts = [_kernel("The dispersal kernel", known.kernel, known.kernel_estimated)] * bool(
        known.kernel
    )
    if known.adult_kernel:
        parts.append(_kernel("Adults' kernel", known.adult_kernel, known.adult_kernel_estimated))
    if known.kernel_by:
        parts.append(f"Kernels differed by {known.kernel_by}.")
    if known.way and known.priors and (known.kernel_estimated or known.adult_kernel_estimated):
        parts.append(
            "We allowed for the fact that only moves that end in the searched area can be seen, "
            "and treated very short distances as censored"
            + (
                f", with a position error of {known.position_error:g} m"
                if known.position_error
                else ""
            )
            + "."
        )
        prior = known.priors["residence"]
        if known.ground and known.ground.unfindable:
            parts.append(
                "Dispersal and survival were estimated in one likelihood, with a further effect of "
                "distance from the edge of the plots on survival. Dispersal had the program's "
                f"weakly informative priors, with {prior} on the share remaining in the plots."
            )
        else:  # an earlier release fitted it
            parts.append(
                f"The kernel's prior was multiplied by a {prior} density of the mean residence "
                "probability."
            )
    if known.habitat and "movement" in result.tables:
        weight = result.movement.query("habitat == 'habitat_dependent'")["weight"].sum()
        parts.append(
            f"We averaged over settlement that ignores habitat and settlement weighted by "
            f"{known.habitat}, to which the captures gave a weight of {weight:.2f}."
        )
    elif known.habitat:
        parts.append(f"We both ignored habitat and weighted settlement by {known.habitat}.")
    return parts


def _link(known: RunSummary) -> str:
    if known.method == "gilroy":
        return (
            "Following the two-part model of Gilroy et al., each class's residence probabilities "
            "were normal about apparent over true survival."
        )
    if known.way == "roaming":
        return (
            "The location of an animal that was not caught was a latent state, so that it could "
            "leave the plots and return, and could be caught only where we searched."
        )
    return "Apparent survival was true survival times the probability of settling inside the plots."


def _model(known: RunSummary, group: str | None) -> str:
    model, priors, fit = known.model, known.priors, list(known.diagnostics.values())[-1]
    assert priors
    kind = {"cjs": "Cormack-Jolly-Seber", "robust": "robust-design"}.get(model.model, model.model)
    juveniles = (
        f" ({priors['juvenile_survival']} for juveniles)" if "juvenile_survival" in priors else ""
    )
    return (
        f"We fitted a {kind} model on the logit scale, with survival {model.survival} and "
        f"detection {model.detection}"
        + (f" and moves {model.transition}" if "psi(" in model.text else "")
        + (f", fixing {', '.join(model.fixed)}" if model.fixed else "")
        + (f"; group is {group}" if group else "")
        + "; terms with a bar (|) are normal random effects" * ("|" in model.text)
        + f". Priors were {priors['survival']} on survival{juveniles}, {priors['detection']} on "
        f"detection, {priors['effect']} on other logit effects and half-{priors['sd']} on standard "
        f"deviations. Stan's No-U-Turn sampler ran {fit.chains} chains of {fit.draws:,} draws "
        f"after {fit.warmup:,} of warm-up (seed {fit.seed}). We report posterior medians and 95% "
        "credible intervals."
    )
