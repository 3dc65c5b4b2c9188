"""Lets a command take its many options as a few dataclasses."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any


def with_bundles(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter as options, and hand the command the dataclasses."""
    signature = inspect.signature(command)
    bundles: dict[str, Any] = {}
    flat = []
    for name, parameter in signature.parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            bundles[name] = parameter.annotation
            flat += [
                parameter.replace(name=f"{name}_{field.name}", annotation=field.type, default=field.default)
                for field in dataclasses.fields(parameter.annotation)
            ]
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def unbundled(**values: Any) -> None:
        for name, bundle in bundles.items():
            fields = dataclasses.fields(bundle)
            values[name] = bundle(**{field.name: values.pop(f"{name}_{field.name}") for field in fields})
        command(**values)

    flat = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in flat]
    unbundled.__signature__ = signature.replace(parameters=flat)  # type: ignore[attr-defined]
    unbundled.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return unbundled
