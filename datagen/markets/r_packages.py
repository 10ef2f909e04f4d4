"""R packages: whether one is installed, and the data that it ships."""

import io
import shutil
import subprocess
from functools import cache

import numpy as np
import pandas as pd

from datagen import portable
from datagen.errors import NotInstalledError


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
    frame = _exported("MNP", "detergent", "detergent")
    choices = frame.pop("choice")
    logs = {f"logprice.{name.removesuffix('Price')}": portable.log(frame[name]) for name in sorted(frame)}
    return pd.DataFrame({"choice": choices, **logs})


def margarine_frame() -> pd.DataFrame:
    """bayesm's margarine panel (Allenby and Rossi 1991), with log prices."""
    frame = _exported("bayesm", "margarine", "margarine$choicePrice")
    brands = np.array([name.removeprefix("P") for name in frame.columns[2:]])
    logs = {f"logprice.{brand}": portable.log(frame[f"P{brand}"]) for brand in brands}
    return pd.DataFrame({"id": frame["hhid"], "choice": brands[frame["choice"] - 1], **logs})


def japan_frame() -> pd.DataFrame:
    """MNP's ratings of four parties by Japanese voters in 1995."""
    return _exported("MNP", "japan", "japan")


def _exported(package: str, name: str, table: str) -> pd.DataFrame:
    require_r_package(package)
    export = f"data({name}, package = '{package}'); write.csv({table}, row.names = FALSE)"
    return pd.read_csv(io.StringIO(subprocess.check_output(["Rscript", "-e", export], text=True)))
