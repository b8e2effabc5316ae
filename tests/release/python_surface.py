"""The public names of the two Python packages, and the fields of the library's `to_dict`."""

import dataclasses
import inspect
import typing

import intrawave
import intrawave_client
from tests.release.listing import add_fields, new_listing
from tests.release.signals import FIRST_ONSET, FIRST_RETURN, SIGNALS

_PROTOCOLS = ("__call__", "__enter__", "__exit__", "__iter__", "__next__", "__len__", "__getitem__")
_PACKAGES = (intrawave, intrawave_client)


def survey():
    listing = new_listing()
    for package in _PACKAGES:
        for name in package.__all__:
            thing, full = getattr(package, name), f"python {package.__name__}.{name}"
            if inspect.isclass(thing):
                _add_class(listing, full, thing)
                _add_constructor(listing, full, thing)
            elif inspect.isfunction(thing):
                _add_function(listing, full, thing, "function")
            else:
                listing[full] |= {f"includes {member.__name__}" for member in typing.get_args(thing)}
    signal = SIGNALS["auto-changed"]
    for event in intrawave.Monitor(**signal.options).push(signal.samples(0, FIRST_RETURN)):
        add_fields(listing, f"python intrawave.{type(event).__name__}.to_dict returns", event.to_dict())
    extraction = intrawave.extract(signal.samples(0, FIRST_ONSET), **signal.options)
    add_fields(listing, "python intrawave.Extraction.to_dict returns", extraction.to_dict())
    return listing


def _is_ours(thing):
    return inspect.isclass(thing) and thing.__module__.startswith("intrawave")


def _is_exported(kind):
    return any(kind.__name__ in package.__all__ for package in _PACKAGES)


def _add_class(listing, name, kind):
    bases = [base for base in kind.__mro__[1:-1] if base.__module__ == "builtins" or _is_exported(base)]
    listing[name] |= {"class", *(f"extends {base.__name__}" for base in bases)}
    for field, hint in typing.get_type_hints(kind).items():
        if not field.startswith("_"):
            listing[f"{name}.{field}"].add("attribute")
            _add_hint(listing, f"{name}.{field}", hint)
    members = {key: value for base in kind.__mro__[::-1] if _is_ours(base) for key, value in vars(base).items()}
    for key, member in members.items():
        full = f"{name}.{key}"
        if key.startswith("_") and key not in _PROTOCOLS:
            continue
        if isinstance(member, classmethod | staticmethod):
            _add_function(listing, full, getattr(kind, key), "method of the class")
        elif inspect.isfunction(member):
            # Bound, which leaves `self` out.
            _add_function(listing, full, member.__get__(kind), "method")
        else:
            # A field may become a property, or the other way round.
            listing[full].add("attribute")
            if getter := getattr(member, "fget", None) or getattr(member, "func", None):
                _add_hint(listing, full, typing.get_type_hints(getter).get("return"))


def _add_constructor(listing, name, kind):
    is_private = dataclasses.is_dataclass(kind) and any(field.name[0] == "_" for field in dataclasses.fields(kind))
    if inspect.isfunction(kind.__init__) and not is_private:
        _add_arguments(listing, name, kind.__init__.__get__(kind))


def _add_function(listing, name, function, what):
    listing[name].add(what)
    if name.rpartition(".")[2] not in _PROTOCOLS[1:]:
        _add_arguments(listing, name, function)
        _add_hint(listing, f"{name} returns", typing.get_type_hints(function).get("return"))


def _add_arguments(listing, name, function):
    hints = typing.get_type_hints(function)
    for position, argument in enumerate(inspect.signature(function).parameters.values()):
        if argument.kind in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            listing[name].add(f"takes {argument.kind.description} arguments")
            continue
        facts = listing[f"{name} {argument.name}"]
        facts.add("required" if argument.default is argument.empty else f"default {argument.default!r}")
        if argument.kind is not argument.KEYWORD_ONLY:
            facts.add(f"position {position}")
        if argument.kind is not argument.POSITIONAL_ONLY:
            facts.add("by name")
        _add_hint(listing, f"{name} {argument.name}", hints.get(argument.name))


def _add_hint(listing, name, hint):
    """A literal's values, and the members of a class that users get without knowing its name."""
    if typing.get_origin(hint) is typing.Literal:
        listing[name] |= {f"value {value!r}" for value in typing.get_args(hint)}
    elif _is_ours(hint) and not _is_exported(hint):
        _add_class(listing, name, hint)
    else:
        for part in typing.get_args(hint):
            _add_hint(listing, name, part)
