"""The largest inputs that truesurv accepts. docs/inputs.md states them to users."""

from .messages import InputError

ROWS = 2_000_000
COLUMNS = 2_000
OCCASIONS = 300
STATES = 20
SITES = 2_000
RIVER_LINKS = 3_000
VERTICES = 5_000_000
SAMPLED_CELLS = 200_000_000  # of a covariate, summed over the circles round the captures
RASTER_CELLS = 10_000_000_000
FILE_BYTES = 1_000_000_000
UNZIPPED_BYTES = 2_000_000_000
R_BYTES = 300_000_000
COEFFICIENTS = 3_000
HISTORY_CELLS = 100_000_000
MODEL_CELLS = 20_000_000


def enforce(found: float, limit: int, what: str, fix: str) -> None:
    """Refuse an input that is past a limit."""
    if found > limit:
        raise InputError(f"{what}: {found:,.0f} is over the limit of {limit:,}. {fix}")
