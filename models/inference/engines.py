"""The two engines that run the Stan program: stanli (embedded) and CmdStanPy."""

import hashlib
import io
import logging
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from truesurv.arrays import BoolArray, FloatArray
from truesurv.cores import core_count
from truesurv.messages import InputError, logger, ticker

Data = dict[str, Any]  # a Stan program's data block

CAREFUL_ADAPT_DELTA = 0.99
ENGINES = ("embedded", "cmdstan")
# Each program's parameters, and the data that give their sizes.
_PARAMETERS = {
    "multistate": {
        "beta_z": "n_beta",
        "effect_z": "n_effect",
        "sd_z": "n_sd",
        "r_mean_z": "n_stratum",
        "r_sd_z": "n_stratum",
        "movement_z": "n_movement",
    },
    "home_range": {"beta": "n_beta", "effect": "n_effect", "sd": "n_sd"},
}
_START_RADIUS = 2.0  # chains start this far apart, in about the sds of a standardised posterior
_ENDING_SECONDS = 5  # for CmdStanPy's threads to end their chains, after Ctrl-C
_OLDEST = (2, 33)  # of CmdStan
_INSTALL = (
    "Run `pip install cmdstanpy`, and get CmdStan with `install_cmdstan` (it needs a C++ compiler) "
    "or from conda-forge. The default, --engine embedded, needs neither."
)


@dataclass(frozen=True)
class Sampling:
    engine: str = "embedded"
    seed: int = 1
    chains: int = 4
    warmup: int = 200
    draws: int = 1000
    adapt_delta: float = 0.8

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            raise InputError(f"There is no engine '{self.engine}'. Choose embedded or cmdstan.")
        for name, lowest, highest in (
            ("seed", 0, 2**31 - 1),
            ("chains", 1, 64),
            ("warmup", 1, 100_000),
            ("draws", 4, 100_000),
            ("adapt_delta", 0.05, 0.9999),
        ):
            if not lowest <= getattr(self, name) <= highest:
                raise InputError(
                    f"{name} is {getattr(self, name)}, but must be {lowest} to {highest}."
                )

    def second_try(self, diverged: bool) -> "Sampling":
        """For a fit that was not clean: twice as long and, if it diverged, in smaller steps."""
        adapt_delta = CAREFUL_ADAPT_DELTA if diverged else self.adapt_delta
        return replace(self, warmup=2 * self.warmup, draws=2 * self.draws, adapt_delta=adapt_delta)


@dataclass(frozen=True, eq=False)
class Draws:
    values: dict[str, FloatArray]  # [chain, draw, element]
    diverging: BoolArray  # [chain, draw]
    log_density: FloatArray
    settings: Sampling

    def points(self, name: str = "multistate") -> FloatArray:
        """[draw, parameter], in the order of the Stan program."""
        own = np.concatenate([self.values[key] for key in _PARAMETERS[name]], axis=2)
        return own.reshape(self.diverging.size, -1)

    def with_chains(self, chosen: BoolArray, other: "Draws") -> "Draws":
        """The chosen chains replaced by those of another run, which took shorter steps."""

        def mixed(own: Any, new: Any) -> Any:
            return np.concatenate([own[~chosen], new])

        return Draws(
            {name: mixed(values, other.values[name]) for name, values in self.values.items()},
            mixed(self.diverging, other.diverging),
            mixed(self.log_density, other.log_density),
            replace(self.settings, adapt_delta=other.settings.adapt_delta),
        )

    def then(self, more: "Draws") -> "Draws":
        """Each chain followed by another of the same posterior."""
        return Draws(
            {name: np.hstack([values, more.values[name]]) for name, values in self.values.items()},
            np.hstack([self.diverging, more.diverging]),
            np.hstack([self.log_density, more.log_density]),
            replace(self.settings, draws=self.settings.draws + more.settings.draws),
        )


@cache
def program(name: str = "multistate") -> str:
    """A Stan program with its includes filled in."""
    folder = files("truesurv.stan")
    source = folder.joinpath(f"{name}.stan").read_text("utf-8")
    return re.sub(r"#include (\S+)", lambda m: folder.joinpath(m[1]).read_text("utf-8"), source)


@cache
def _compiled_program(name: str) -> Any:
    import stanli

    return stanli.stan_to_mir(program(name))


def embedded_model(data: Data, name: str = "multistate") -> Any:
    import stanli

    return stanli.Model(mir=_compiled_program(name), data=data)


def sample(data: Data, settings: Sampling, name: str = "multistate", watched: bool = True) -> Draws:
    """Progress is shown only if the fit is `watched`, which only one thread's may be."""
    try:
        if settings.engine == "embedded":
            variable = _sample_embedded(data, settings, name, watched)
        else:
            variable = _sample_cmdstan(data, settings, name)
    except RuntimeError as error:
        raise InputError(
            f"Stan could not sample this model ({str(error).strip().splitlines()[0]}). Check the "
            f"fixed values and the kernel against the data, or try a simpler model."
        ) from error
    shape = settings.chains, settings.draws
    values = {
        key: variable(key).reshape(*shape, -1) if data[size] else np.zeros((*shape, 0))
        for key, size in _PARAMETERS[name].items()
    }
    return Draws(
        values,
        variable("divergent__").reshape(shape) > 0,
        variable("lp__").reshape(shape),
        settings,
    )


class _Iterations(io.StringIO):
    """Turns the sampler's lines for each chain into one share done."""

    def __init__(self, chains: int) -> None:
        super().__init__()
        self._shares, self._tick = np.zeros(chains), ticker("sampling")

    def write(self, text: str) -> int:
        for chain, done, total in re.findall(r"Chain \[(\d+)\] Iteration: *(\d+) / (\d+)", text):
            self._shares[int(chain) - 1] = int(done) / int(total)
            self._tick(self._shares.mean())
        return len(text)


def _sample_embedded(data: Data, settings: Sampling, name: str, watched: bool) -> Any:
    watched = watched and logger.isEnabledFor(logging.INFO)
    with redirect_stdout(_Iterations(settings.chains)) if watched else nullcontext():
        fit = embedded_model(data, name).sample(
            chains=settings.chains,
            seed=settings.seed,
            warmup=settings.warmup,
            samples=settings.draws,
            delta=settings.adapt_delta,
            init_radius=_START_RADIUS,
            parallel_chains=min(settings.chains, core_count()),
            refresh=100 * watched,
        )
    return lambda name: np.asarray(fit[name])


def find_cmdstan() -> tuple[Any, str]:
    """The cmdstanpy module and CmdStan's folder, or an error that says how to get them."""
    try:
        import cmdstanpy
    except ImportError:
        raise InputError(f"The cmdstan engine needs CmdStanPy and CmdStan. {_INSTALL}") from None
    try:
        folder = cmdstanpy.cmdstan_path()
    except ValueError:
        raise InputError(
            f"The cmdstan engine needs CmdStan, which was not found. {_INSTALL}"
        ) from None
    needed = (2, 37) if int(cmdstanpy.__version__.split(".")[0]) >= 2 else _OLDEST
    if (found := (cmdstanpy.cmdstan_version() or needed)[:2]) < needed:
        raise InputError(
            f"CmdStanPy {cmdstanpy.__version__} needs CmdStan {needed[0]}.{needed[1]} or later "
            f"here, and {folder} is older. Run `install_cmdstan` for a newer one"
            + (", or keep it with `pip install 'cmdstanpy<2'`." if found >= _OLDEST else ".")
        )
    return cmdstanpy, folder


def _cmdstan_model(name: str = "multistate") -> Any:
    """Compile in the user's cache, in a folder named by the hash of the source and CmdStan."""
    import platformdirs

    cmdstanpy, installation = find_cmdstan()
    cmdstanpy.utils.get_logger().setLevel(logging.ERROR)
    key = hashlib.sha256(f"{program(name)}{installation}{cmdstanpy.cmdstan_version()}".encode())
    root = Path(os.environ.get("TRUESURV_CACHE") or platformdirs.user_cache_dir("truesurv"))
    executable = root / key.hexdigest()[:16] / (f"{name}.exe" if os.name == "nt" else name)
    if not executable.exists():
        logger.info("Compiling the Stan program with CmdStan. This happens once.")
        executable.parent.mkdir(parents=True, exist_ok=True)
        # Building apart and then renaming keeps two first runs from colliding.
        build = Path(tempfile.mkdtemp(dir=executable.parent))
        try:
            (build / f"{name}.stan").write_text(program(name), "utf-8")
            os.replace(cmdstanpy.compile_stan_file(build / f"{name}.stan"), executable)
        except ValueError as error:
            raise InputError(
                "CmdStan could not compile and link the model. Check its C++ toolchain. If it is "
                "from conda-forge, run truesurv inside that environment, as with `micromamba run`."
                f"\n{error}"
            ) from None
        finally:
            shutil.rmtree(build, ignore_errors=True)
    return cmdstanpy.CmdStanModel(exe_file=executable)


@contextmanager
def _ending_chains() -> Iterator[None]:
    """End CmdStan's chains if the block is interrupted.

    CmdStanPy keeps no handle on them, and would let them run on after a SIGTERM. So it is lent a
    `subprocess` that does.
    """
    import cmdstanpy.model

    chains, stopping, before = [], threading.Event(), set(sys._current_frames())

    def start(*command: Any, **settings: Any) -> Any:
        chains.append(chain := subprocess.Popen(*command, **settings))
        if stopping.is_set():  # it was queueing for a core
            chain.terminate()
        return chain

    cmdstanpy.model.subprocess = SimpleNamespace(**vars(subprocess) | {"Popen": start})  # type: ignore[assignment]
    try:
        yield
    except KeyboardInterrupt:
        stopping.set()
        for chain in chains:
            chain.terminate()
        # Not `join`: a thread whose join was interrupted passes for ended while it still runs.
        deadline = time.monotonic() + _ENDING_SECONDS
        while set(sys._current_frames()) - before and time.monotonic() < deadline:
            time.sleep(0.02)
        for chain in chains:
            chain.kill()
            chain.wait()
        raise
    finally:
        cmdstanpy.model.subprocess = subprocess


def _sample_cmdstan(data: Data, settings: Sampling, name: str) -> Any:
    model = _cmdstan_model(name)
    with _ending_chains():
        fit = model.sample(
            data=data,
            chains=settings.chains,
            seed=settings.seed,
            iter_warmup=settings.warmup,
            iter_sampling=settings.draws,
            adapt_delta=settings.adapt_delta,
            inits=_START_RADIUS,
            parallel_chains=min(settings.chains, core_count()),
            sig_figs=12,
            show_progress=False,
        )
    method = fit.method_variables()
    return lambda name: method[name].T if name in method else fit.stan_variable(name)
