"""The kinds of component that a saved file may name."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import TypeVar, dataclass_transform, get_args

from oscss.common import checks
from oscss.components.base import Component
from oscss.components.domains import DomainName

Subclass = TypeVar("Subclass", bound=Component)
_kinds: dict[str, type[Component]] = {}


class UnknownComponent(ValueError):
    """A file or a model has a component that is not registered."""


@dataclass_transform(frozen_default=True, eq_default=False)
def register_component(cls: type[Subclass]) -> type[Subclass]:
    """Make a subclass of :class:`Component` an immutable dataclass that files can name.

    A file holds the class's name and fields, so register it again before loading one.

    Parameters
    ----------
    cls : subclass of Component

    Returns
    -------
    type
        The same class, so that this serves as a decorator.

    Examples
    --------
    >>> @oscss.register_component
    ... class Decay(oscss.Component):
    ...     kept: float
    ...     variance: float
    ...     domains = {"kept": "damping", "variance": "positive"}
    ...     def transition(self, fs):
    ...         return np.array([[self.kept]]), np.array([[self.variance * (1 - self.kept**2)]])
    >>> oscss.Model([Decay(0.9, 2.0)], 1.0).simulate(100, rng=0).shape
    (100,)
    """
    if not (isinstance(cls, type) and issubclass(cls, Component)):
        raise TypeError(f"register_component takes a subclass of oscss.Component, not {cls!r}")
    name, taken = cls.__name__, _kinds.get(cls.__name__)
    if (
        taken
        and taken is not cls
        and taken.takes_complex_steps
        and taken.__module__.startswith("oscss.")
    ):
        raise ValueError(f"{name} is the name of one of oscss's own components: choose another")
    if "__dataclass_fields__" not in vars(cls):
        dataclass(frozen=True, eq=False, repr=False)(cls)
    names, kinds = [field.name for field in fields(cls)], get_args(DomainName)
    if not isinstance(domains := getattr(cls, "domains", None), Mapping):
        raise TypeError(
            f'{name} needs domains, such as {{"variance": "positive"}}, with no annotation'
        )
    for fitted, kind in domains.items():
        checks.choice(f"each key of {name}.domains", fitted, [n for n in names if n != "loading"])
        checks.choice(f"{name}.domains[{fitted!r}]", kind, kinds)
    _kinds[name] = cls
    return cls


def name_of(component: Component) -> str:
    name = type(component).__name__
    if name not in _kinds or _kinds[name].__module__ != type(component).__module__:
        raise UnknownComponent(
            f"{name} cannot be saved: put @oscss.register_component on its class"
        )
    return name


def kind_named(name: str) -> type[Component]:
    if name not in _kinds:
        raise UnknownComponent(
            f"the file has a component of the kind {name}, which is not registered: first import "
            "or run the code that defines it"
        )
    return _kinds[name]
