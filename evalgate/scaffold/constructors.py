"""What a class must be given, with what its base classes ask for."""

import ast
from dataclasses import dataclass, field

from evalgate.scaffold.modules import Definition, Module
from evalgate.scaffold.syntax import constructor_parameters, dotted, fields, last_name, methods
from evalgate.scaffold.values import Values

ASK_FOR_NOTHING = {
    *("BaseModel", "BaseSettings", "TypedDict", "NamedTuple", "Generic", "Protocol", "ABC", "object", "dict"),
}


@dataclass
class Constructor:
    required: dict[ast.arg, Module] = field(default_factory=dict)
    """Each with the module in which its annotation is written."""
    unread_base: str = ""
    """A class from a package, which may require more."""


def read_constructor(owner: Definition, values: Values, seen: tuple[Definition, ...] = ()) -> Constructor:
    found = Constructor()
    if not owner.cls or owner in seen:
        return found
    for base in [] if "__init__" in methods(owner.cls) else owner.cls.bases:
        if parent := values.project.definition(owner.module, base):
            inherited = read_constructor(parent, values, (*seen, owner))
            again = {*fields(owner.cls), *(it.arg for it in found.required)}
            found.required |= {it: home for it, home in inherited.required.items() if it.arg not in again}
            found.unread_base = found.unread_base or inherited.unread_base
        elif last_name(base) not in ASK_FOR_NOTHING and not values.named(owner.module, base):
            found.unread_base = found.unread_base or dotted(base) or "another class"
    found.required |= dict.fromkeys(constructor_parameters(owner.cls), owner.module)
    return found
