"""Running a command: its findings, messages and provenance become a `Result`."""

from collections.abc import Callable

from truesurv.commands.result import Result
from truesurv.cores import limited_to
from truesurv.environment import one_blas_thread
from truesurv.messages import collect
from truesurv.results.outcome import Findings

from .provenance import provenance
from .signatures import Arguments, Keywords, bind, dress


def command(
    declared: Callable[Keywords, Arguments],
) -> Callable[[Callable[[Arguments], Findings]], Callable[Keywords, Result]]:
    """Make the public function of a command from the function that does its work."""

    def decorate(body: Callable[[Arguments], Findings]) -> Callable[Keywords, Result]:
        def public(*values: Keywords.args, **named: Keywords.kwargs) -> Result:
            call = bind(declared, values, named)
            arguments = declared(**call.given)  # type: ignore[call-arg]
            jobs = getattr(arguments, "jobs", None)
            with collect() as messages, one_blas_thread(), limited_to(jobs), call.reading():
                found = body(arguments)
                seed = getattr(found.summary, "seed", None)
                record = provenance(arguments, call.given, seed, call.inputs)
            return Result(arguments.name, messages=messages, provenance=record, **vars(found))

        dress(public, body, declared, "Result")
        return public

    return decorate
