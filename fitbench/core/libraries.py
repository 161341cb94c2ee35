"""The versions of the libraries that a result depends on."""

from functools import cache
from importlib.metadata import PackageNotFoundError, version

from fitbench.core.version import __version__


@cache
def library_versions() -> dict[str, str]:
    import platform

    versions = {"fitbench": __version__, "python": platform.python_version()}
    for name in ("numpy", "scipy", "lmfit", "pandas", "joblib", "feos", "CoolProp", "pint", "emcee"):
        try:
            versions[name] = version(name)
        except PackageNotFoundError:
            continue
    return versions
