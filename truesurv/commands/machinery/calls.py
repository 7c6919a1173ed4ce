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
            given = bind(declared, values, named)
            arguments = declared(**given)  # type: ignore[call-arg]
            jobs = getattr(arguments, "jobs", None)
            with collect() as messages, one_blas_thread(), limited_to(jobs):
                found = body(arguments)
                record = provenance(arguments, given, getattr(found.summary, "seed", None))
            return Result(arguments.name, messages=messages, provenance=record, **vars(found))

        dress(public, body, declared, "Result")
        return public

    return decorate
