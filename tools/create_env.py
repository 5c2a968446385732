"""Build the environment for ./run: `create_env.py PREFIX STAMP`. It needs only Python."""

from __future__ import annotations

import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

RECIPE = Path(__file__).resolve().parents[1] / "environment.yml"

FETCH_MICROMAMBA = """
import asyncio, sys
from rattler import VirtualPackage, install, solve

async def fetch():
    records = await solve(["conda-forge"], ["micromamba"], virtual_packages=VirtualPackage.detect())
    await install(records, sys.argv[1], show_progress=False)

asyncio.run(fetch())
"""


def fetch_micromamba(scratch: Path) -> str:
    """Get micromamba from conda-forge through py-rattler, leaving the user's Python alone."""
    target = scratch / "rattler"
    pip = [sys.executable, "-m", "pip"]
    if subprocess.run([*pip, "--version"], capture_output=True).returncode:
        subprocess.run([sys.executable, "-m", "venv", str(scratch / "venv")], check=True)
        pip[0] = str(scratch / "venv" / "bin" / "python")
    subprocess.run([*pip, "install", "--quiet", "--target", str(target), "py-rattler"], check=True)
    micromamba = scratch / "micromamba" / "bin" / "micromamba"
    fetch = subprocess.run(
        [sys.executable, "-c", FETCH_MICROMAMBA, str(micromamba.parents[1])],
        env={**os.environ, "PYTHONPATH": str(target)},
    )
    # The file decides, since rattler's threads can crash the interpreter as it exits.
    if not micromamba.exists():
        raise subprocess.CalledProcessError(fetch.returncode, ["py-rattler"])
    return str(micromamba)


def build(prefix: Path, scratch: Path) -> None:
    tool = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
    tool = tool or fetch_micromamba(scratch)
    exists = (prefix / "conda-meta" / "history").exists()
    if not exists and prefix.is_dir():
        shutil.rmtree(prefix)  # main() has seen that it is empty, or our own unfinished build
    if Path(tool).name == "micromamba":
        command = [tool, "install" if exists else "create", "--yes"]
    else:
        command = [tool, "env", "update" if exists else "create"]
    # The tools write a requirements file beside the recipe, and the checkout may be read-only.
    recipe = shutil.copy(RECIPE, scratch)
    settings = {"CONDA_ALWAYS_YES": "true", "MAMBA_ALWAYS_YES": "true", "PYTHONNOUSERSITE": "1"}
    done = subprocess.run(
        [*command, "--prefix", str(prefix), "--file", str(recipe)],
        env={**os.environ, **settings, "PYTHONPATH": ""},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    if done.returncode:  # their own --quiet hides the reason too
        print(*done.stdout.splitlines()[-30:], sep="\n")
    done.check_returncode()


def main(prefix: Path, stamp: str) -> None:
    prefix.parent.mkdir(parents=True, exist_ok=True)
    started = prefix.with_name(f".{prefix.name}.building")
    with prefix.with_name(f".{prefix.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # another ./run may be building it
        if (prefix / stamp).exists():
            return
        foreign = prefix.exists() and any(prefix.iterdir()) and not started.exists()
        if foreign and not (prefix / "conda-meta" / "history").exists():
            sys.exit(f"run: {prefix} holds other files. Set CPRIOR_ENV to a new or empty folder.")
        print(f"run: building the environment in {prefix} (once; a few minutes)", flush=True)
        started.touch()
        with tempfile.TemporaryDirectory() as scratch:
            build(prefix, Path(scratch))
        for outdated in prefix.glob(".cprior-*"):
            outdated.unlink()
        (prefix / stamp).touch()
        started.unlink()


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]), sys.argv[2])
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(f"run: could not build the environment: {error}\nMend that, and run it again.")
