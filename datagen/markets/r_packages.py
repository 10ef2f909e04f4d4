"""R packages: whether one is installed, and the data that it ships."""

import io
import shutil
import subprocess
from functools import cache

import numpy as np
import pandas as pd

from datagen.checks import NotInstalledError


def require_r_package(package: str) -> None:
    rscript = shutil.which("Rscript")
    if rscript is None or not _has_package(rscript, package):
        raise NotInstalledError(
            f"R's package {package} is not installed. Run: apt-get install r-cran-{package.lower()}, "
            f"or in R: install.packages('{package}')"
        )


@cache
def _has_package(rscript: str, package: str) -> bool:
    check = "quit(status = !nzchar(system.file(package = commandArgs(TRUE))))"
    return subprocess.run([rscript, "-e", check, package], capture_output=True).returncode == 0


def detergent_frame() -> pd.DataFrame:
    """MNP's detergent panel (Chintagunta and Prasad 1998), with log prices and the brands sorted."""
    require_r_package("MNP")
    export = "data(detergent, package = 'MNP'); write.csv(detergent, row.names = FALSE)"
    frame = pd.read_csv(io.StringIO(subprocess.check_output(["Rscript", "-e", export], text=True)))
    choices = frame.pop("choice")
    logs = {f"logprice.{name.removesuffix('Price')}": np.log(frame[name]) for name in sorted(frame)}
    return pd.DataFrame({"choice": choices, **logs})
