"""What people call each setting of a design. A program knows a setting by its field's name.

A setting's field carries a `Caption`, from which forms and reports take their words. A message
names a setting with `named`, so that the API and a page each get the name that their readers know:

>>> from app.dosing import Design
>>> named(Design, "elimination.cutoff")
Phrase(api='elimination.cutoff', page='“Cutoff for elimination”')

A caption is not pydantic's own `title`, since generators of clients name their classes after that.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from app.faults import Phrase

Model = BaseModel | type[BaseModel]


@dataclass(frozen=True, eq=False)
class Caption:
    """The words for one setting. It goes in the field's annotation, where pydantic ignores it."""

    title: str
    hint: str = ""
    # What applies if the setting is left out, where the field's own default does not tell: either
    # the value that validation fills in, or words for one that depends on other settings.
    default: Any = None
    choices: Mapping[Any, str] = field(default_factory=dict)  # the words for each possible value


def field_at(model: Model, path: str) -> FieldInfo:
    """Return the field at a path such as `stopping.lowest_dose_model.rate`."""
    model_class = model if isinstance(model, type) else type(model)
    name, _, rest = path.partition(".")
    found = model_class.model_fields[name]
    if not rest:
        return found
    group = model_within(found.annotation)
    if group is None:
        raise KeyError(path)
    return field_at(group, rest)


def model_within(annotation: Any) -> type[BaseModel] | None:
    """Return the model in an annotation such as `Elimination | None`, if it has one."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    for argument in get_args(annotation):
        if found := model_within(argument):
            return found
    return None


def caption_of(model: Model, path: str) -> Caption:
    """Return a setting's caption. One that has none is called by its name, without underscores."""
    for item in field_at(model, path).metadata:
        if isinstance(item, Caption):
            return item
    return Caption(path.rpartition(".")[2].replace("_", " ").capitalize())


def named(model: Model, path: str) -> Phrase:
    """Name a setting in a message: by its path for the API, and by its title on a page."""
    return Phrase(api=path, page=f"“{caption_of(model, path).title}”")


def named_choice(model: Model, path: str, value: Any) -> Phrase:
    """Name one of a setting's choices in a message, as the API and a page each offer it."""
    words = caption_of(model, path).choices.get(value, value)
    return Phrase(api=str(value), page=f"“{words}”")
