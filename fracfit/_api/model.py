"""`fracfit.model` and what it returns."""

from collections.abc import Callable, Mapping
from typing import Any

from fracfit._study.document import normalised
from fracfit._study.draft import Draft
from fracfit._study.load import plain, stack_of
from fracfit._study.named import NamedTables
from fracfit._study.spec import Spec
from fracfit._study.traced.calling import name_of
from fracfit._study.traced.document import traced_document
from fracfit._study.traced.infected import infected_states


class Model(NamedTables):
    """A model as the tables of a study file, by their keys. Make one with `model`.

    Every function that takes a study takes it. `print` gives its file, and a notebook shows its equations.
    """

    def to_toml(self) -> str:
        """The text of a model file, which needs no Python."""
        from fracfit._runs.studies import toml_of

        return toml_of(normalised(dict(self), self.name, partial=True))

    def __repr__(self) -> str:
        return self.to_toml()

    def _repr_html_(self) -> str:
        from fracfit._report.notebook import model_html

        return model_html(_spec_of(self))


def model(
    function: Callable[..., Any],
    initial: Mapping[str, Any],
    parameters: Mapping[str, Any] | None = None,
    observe: Mapping[Any, Any] | None = None,
    *,
    name: str | None = None,
    **keys: Any,
) -> Model:
    """Make a model of a Python function, which is called here with symbols, and never with numbers.

    Args:
        function: It takes `t`, states and parameters by name, and returns each state's rate in a dictionary.
        initial: Each state's value at t = 0: a number, a formula in quotes, or an array of them.
        parameters: As the table of a study file. Values, bounds and starts may be arrays.
        observe: By column of the data, as the table of a study file. A formula may be a function too, and a tuple of
            columns takes the elements of an array.
        name: What tables and reports call it. By default, the function's name.
        **keys: Any other keys of a study file, such as `order`, `transmission` or `derived`. Left out, `infected` is
            read from the equations.

    Returns:
        The model.
    """
    tables: dict[str, Any] = {"initial": {}, "parameters": {}}
    tables |= plain(keys | {"initial": initial, "parameters": parameters, "observe": observe})
    if isinstance(observe, Mapping):  # whose keys may be tuples
        tables["observe"] = {key: plain(entry) for key, entry in observe.items()}
    document = {key: table for key, table in traced_document(function, tables).items() if table != {}}
    traced = Model(str(name or name_of(function)), document)
    normalised(document, traced.name, partial=True)  # so that a fault is under its name, and not a file's
    spec = _spec_of(traced)
    infected = [] if "infected" in document else infected_states(spec)
    return Model(traced.name, {"infected": infected} | document) if infected else traced


def _spec_of(tables: NamedTables) -> Spec:
    return Draft.read(stack_of(tables)[0].without_data(), tables.name).spec
