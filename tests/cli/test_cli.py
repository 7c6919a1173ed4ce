import json
import os
import shutil
import signal
import sqlite3
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import truesurv
from truesurv.options.commands import COMMANDS


def flags(sample):
    return [f"--{name}={value}" for name, value in sample.items()]


def test_residence_writes_the_functions_numbers_in_full(cli, sample, tmp_path):
    code, out, err = cli("residence", **sample, out=tmp_path)
    written = pd.read_csv(tmp_path / "residence.csv", converters={"r_dependent": float})
    assert code == 0 and "r_dependent" in out and "%]" in err
    assert written["r_dependent"].tolist() == truesurv.residence(**sample)["r_dependent"].tolist()
    assert written["id"].tolist() == pd.read_csv(sample["captures"])["id"].tolist()


@pytest.mark.parametrize(
    ("command", "inputs", "extra", "file"),
    [
        ("check", "captures", ["--group=sex"], "gof.csv"),
        (
            "fit",
            "captures",
            ["--mle", "--survival=~age", "--survival=~age*time", "--c-hat=auto"],
            "models.csv",
        ),
        (
            "fit",
            "captures",
            ["--survival=~age+sex", "--seed=3", "--engine=embedded"],
            "posterior_cjs.nc",
        ),
        (
            "identifiability",
            "captures",
            ["--survival=~time", "--detection=~time"],
            "identifiability.csv",
        ),
        ("fit-kernel", "plots captures", ["--families=lognormal,gamma"], "kernels.csv"),
        ("design", "", ["--psi-ou=0.3", "--psi-uo=0.5", "--releases=50,200"], "design.csv"),
        ("simulate", "plots kernel habitat suitable", [], "captures.csv"),
        ("surface", "plots kernel", ["--cell-size=100"], "residence_surface.tif"),
        ("plan", "plots kernel", [], "destinations.csv"),
        (
            "export-inp",
            "captures plots kernel",
            ["--adult-kernel=gaussian:sigma=20"],
            "captures.inp",
        ),
    ],
)
def test_each_command_saves_a_result_that_loads(
    cli, sample, tmp_path, command, inputs, extra, file
):
    code, out, err = cli(
        command, *extra, **{name: sample[name] for name in inputs.split()}, out=tmp_path
    )
    assert code == 0, err
    assert (tmp_path / file).stat().st_size and repr(truesurv.load(tmp_path)).splitlines()[
        -1
    ] in out


def test_every_command_is_a_public_function():
    assert all(callable(getattr(truesurv, name.replace("-", "_"))) for name in COMMANDS)
    with pytest.raises(TypeError, match="Did you mean 'suitable'"):
        truesurv.residence("a", "b", "c", suitible=1)


def test_bad_input_gets_one_message_and_leaves_earlier_results(cli, sample, tmp_path):
    cli("residence", **sample, out=tmp_path)
    before = (tmp_path / "residence.csv").read_bytes()
    code, out, err = cli("residence", "--quiet", **sample | {"suitable": "7"}, out=tmp_path)
    assert (
        (code, out) == (1, "")
        and err.startswith("Error: habitat.tif has no class 7")
        and err.count("\n") == 1
    )
    assert (tmp_path / "residence.csv").read_bytes() == before


def test_help_loads_no_heavy_library():
    script = (
        "import sys, truesurv.cli; truesurv.cli.parser(); print({'numpy', 'pandas', 'numba'} & "
        "set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_accents_spaces_and_another_programs_proj(program, sample, tmp_path):
    folder = shutil.copytree(sample["plots"].parent, tmp_path / "données d'été")
    with sqlite3.connect(tmp_path / "proj.db") as stale:
        stale.execute("create table metadata (key, value)")
    environment = (
        os.environ
        | dict.fromkeys(("PROJ_LIB", "PROJ_DATA", "GDAL_DATA"), str(tmp_path))
        | {"LC_ALL": "C"}
    )
    moved = {
        name: folder / value.name if isinstance(value, Path) else value
        for name, value in sample.items()
    }
    done = subprocess.run(
        [program, "residence", *flags(moved), f"--out={folder}/résultats"],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "PROJ" not in done.stderr
    assert (
        truesurv.load(folder / "résultats").residence["r_dependent"].tolist()
        == truesurv.residence(**sample)["r_dependent"].tolist()
    )
    assert "ignoring PROJ_LIB" in subprocess.check_output(
        [program, "doctor", f"--profile={tmp_path}"], env=environment, text=True
    )


def test_an_installation_where_nothing_can_be_cached_works(sample, tmp_path):
    # Files where the cache folders would go stop even root from writing there.
    package = shutil.copytree(
        Path(truesurv.__file__).parent,
        tmp_path / "truesurv",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    for name in ("spatial", "models"):
        shutil.copytree(
            next(iter(__import__(f"truesurv.{name}", fromlist="_").__path__)),
            package / name,
            ignore=shutil.ignore_patterns("__pycache__"),
            dirs_exist_ok=True,
        )
    (package / "spatial" / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = os.environ | dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home")
    )
    inputs = flags({name: sample[name] for name in ("plots", "captures", "kernel")})
    subprocess.run(
        [sys.executable, "-m", "truesurv", "residence", *inputs, "--out=out"],
        cwd=tmp_path,
        env=environment,
        check=True,
    )
    assert truesurv.load(tmp_path / "out").residence["r_independent"].tolist() == pytest.approx(
        truesurv.residence(**sample)["r_independent"].tolist()
    )


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_termination_stops_sampling_and_writes_nothing(program, sample, tmp_path):
    with subprocess.Popen(
        [program, "run", *flags(sample), "--draws=100000", f"--out={tmp_path}/out"],
        stderr=subprocess.PIPE,
        text=True,
    ) as child:
        next(line for line in child.stderr if "Fitting" in line)
        child.send_signal(signal.SIGTERM)
        assert "Traceback" not in child.stderr.read()
    assert child.returncode == 130 and not (tmp_path / "out").exists()


def test_doctor_finds_missing_and_stale_qgis_scripts(cli, tmp_path):
    def scripts():
        return truesurv.doctor(tmp_path).set_index("part").loc["QGIS scripts"]

    assert scripts()["status"] == "absent" and "qgis-install" in scripts()["fix"]
    assert cli("qgis-install", profile=tmp_path)[0] == 0 and cli("doctor", profile=tmp_path)[0] == 0
    (tmp_path / "processing/scripts/truesurv_command.json").write_text(
        json.dumps({"command": ["/gone/python"]})
    )
    assert "another installation" in scripts()["detail"] and cli("doctor", profile=tmp_path)[0] == 1
