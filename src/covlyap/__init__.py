"""Lyapunov exponents, covariant vectors and periodic orbits from equations as text."""

from importlib import import_module
from typing import TYPE_CHECKING

from covlyap.errors import CovlyapError, CovlyapWarning
from covlyap.version import __version__

if TYPE_CHECKING:
    from covlyap.covariant.vectors import vectors
    from covlyap.covariant.window import Vectors
    from covlyap.exponents.alignment import Alignment, alignment
    from covlyap.exponents.spectrum import spectrum
    from covlyap.exponents.summary import Spectrum
    from covlyap.integration.settings import Settings
    from covlyap.measured.estimate import Estimate, estimate
    from covlyap.model.loading import load_model
    from covlyap.model.model import Model
    from covlyap.orbits.periodic import PeriodicOrbit, periodic_orbit
    from covlyap.orbits.section import Section, poincare_section
    from covlyap.orbits.trajectory import Trajectory, trajectory
    from covlyap.sweeps.result import Sweep
    from covlyap.sweeps.sweep import sweep

__all__ = [
    "Alignment",
    "CovlyapError",
    "CovlyapWarning",
    "Estimate",
    "Model",
    "PeriodicOrbit",
    "Section",
    "Settings",
    "Spectrum",
    "Sweep",
    "Trajectory",
    "Vectors",
    "__version__",
    "alignment",
    "estimate",
    "load_model",
    "periodic_orbit",
    "poincare_section",
    "spectrum",
    "sweep",
    "trajectory",
    "vectors",
]

# Each is imported on first use, so that a short job does not pay for all the others.
_HOMES = {
    "vectors": "covariant.vectors",
    "Vectors": "covariant.window",
    "Alignment": "exponents.alignment",
    "alignment": "exponents.alignment",
    "spectrum": "exponents.spectrum",
    "Spectrum": "exponents.summary",
    "Settings": "integration.settings",
    "Estimate": "measured.estimate",
    "estimate": "measured.estimate",
    "load_model": "model.loading",
    "Model": "model.model",
    "PeriodicOrbit": "orbits.periodic",
    "periodic_orbit": "orbits.periodic",
    "Section": "orbits.section",
    "poincare_section": "orbits.section",
    "Trajectory": "orbits.trajectory",
    "trajectory": "orbits.trajectory",
    "Sweep": "sweeps.result",
    "sweep": "sweeps.sweep",
}


def __dir__() -> list[str]:
    return [*globals() | _HOMES]


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = found = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        return found
