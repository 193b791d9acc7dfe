"""Find a model by catalogue name or path, or take it from a mapping."""

import os
from collections.abc import Mapping
from pathlib import Path

from covlyap.errors import CovlyapError, quoted, suggestion
from covlyap.model.model import Model, State, Values

ModelLike = Model | str | os.PathLike[str] | Mapping[str, object]


def catalogue() -> dict[str, Path]:
    return {
        path.stem: path for path in sorted((Path(__file__).parent / "catalogue").glob("*.yaml"))
    }


def load_model(
    model: ModelLike, *, parameters: Values | None = None, initial: State | None = None
) -> Model:
    """A model from a YAML or XPPAUT file, a catalogue name, or a mapping with a model file's keys.

    Parameters
    ----------
    model
        Any of those, or a `Model`.
    parameters, initial
        Numbers or formulas that replace the model's own.

    Examples
    --------
    >>> covlyap.load_model("lorenz", parameters={"rho": 45})
    <Model 'lorenz': flow of 3 variable(s)>
    """
    if isinstance(model, str | os.PathLike):
        model = _from_file(os.fspath(model))
    elif not isinstance(model, Model):
        model = Model(model, "model")
    if parameters is None and initial is None:
        return model
    return model.replace(parameters=parameters, initial=initial)


def as_written(model: Model) -> dict[str, object]:
    """`to_dict`, but the start keeps its formulas, which must follow a parameter that varies."""
    return model.to_dict() | {key: x for key, x in model._description.items() if key == "initial"}


def _from_file(name: str) -> Model:
    from covlyap.reading.documents import read_yaml  # a job gets its model as a mapping

    shipped = catalogue()
    exists = os.path.exists(name)  # noqa: PTH110 (Path.exists raises for overlong names)
    if name in shipped and not Path(name).is_file():
        return Model(read_yaml(shipped[name]), name)
    if not exists:
        raise CovlyapError(
            f"{quoted(name)} is neither a file nor a catalogue model.{suggestion(name, shipped)}"
        )
    if name.lower().endswith(".ode"):
        from covlyap.model.sources.xpp.reader import read_ode  # which most jobs can save

        description: object = read_ode(Path(name))
    else:
        description = read_yaml(Path(name))
    if isinstance(description, dict) and description:
        description.setdefault("name", Path(name).stem)
    return Model(description, name, folder=Path(name).parent)
