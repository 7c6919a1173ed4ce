from contextlib import suppress
from dataclasses import fields

from truesurv.analysis.review import describe_data
from truesurv.analysis.true_survival import has_a_search, read_for_run
from truesurv.environment import one_blas_thread
from truesurv.fieldwork.study import read_positions
from truesurv.fieldwork.unplaced import read_animals
from truesurv.messages import InputError, collect
from truesurv.options.commands import InspectOptions, ReadOptions
from truesurv.readers.once import Kept, keeping

from .machinery.provenance import fingerprints
from .machinery.signatures import takes
from .machinery.studies import ReadStudy


@takes(ReadOptions, "ReadStudy")
def read(given: ReadOptions) -> ReadStudy:
    """Read a study's files once. Every function that takes them takes the result, as `study=`.

    Faults in the files show here, and not in the first fit. A function that is also given a file,
    or an option for reading one, reads the files again with it.
    """
    options = {
        item.name: value
        for item in fields(given)
        if (value := getattr(given, item.name)) is not item.default
    }
    as_run, kept, data = InspectOptions(**options), Kept(), None
    with collect(), one_blas_thread(), keeping(kept):
        if given.captures is None:
            read_positions(given.plots, None, given.habitat, given, given).terrain.check_habitat()
        elif has_a_search(as_run):
            study = read_for_run(as_run)
            study.terrain.check_habitat()
            data = describe_data(study.histories)
            # Some functions need only positions, or only the maps. They will tell of any fault.
            with collect(forward=False), suppress(InputError):
                for captures in (given.captures, None):
                    read_positions(given.plots, captures, given.habitat, given, given)
        else:
            data = describe_data(read_animals(given.captures, as_run, as_run)[1].histories)
    return ReadStudy(options, fingerprints(given), kept, data)
