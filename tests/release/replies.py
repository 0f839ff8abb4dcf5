"""What a client that was generated from an OpenAPI document expects of a reply."""

from typing import NamedTuple


class Change(NamedTuple):
    field: str  # such as Design.method
    kind: str  # value, type or absent
    what: object = None


def operations(document):
    return {
        (method, path): operation
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
    }


def surprises(released, current):
    """Each thing that a reply may now hold, or lack, and that the released document ruled out."""
    found, seen = set(), set()

    def compare(old, new, field):
        for now in _choices(current, new):
            was = [s for s in _choices(released, old) if _admits(s.get("type"), now.get("type"))]
            if not was:
                found.add(Change(field, "type", now.get("type")))
            elif all(map(_values, was)):
                known = {value for each in was for value in _values(each)}
                values = set(_values(now) or ["any"]) - known
                found.update(Change(field, "value", value) for value in values)
            elif now.get("type") == "array":
                compare(was[0].get("items", {}), now.get("items", {}), field)
            elif now.get("type") == "object":
                namesakes = [each for each in was if each.get("title") == now.get("title")]
                compare_objects((namesakes or was)[0], now)

    def compare_objects(old, new):
        if (id(old), id(new)) in seen:
            return
        seen.add((id(old), id(new)))
        for name, member in old.get("properties", {}).items():
            field = f"{old['title']}.{name}"
            if name in old.get("required", ()) and name not in new.get("required", ()):
                found.add(Change(field, "absent"))
            if name in new.get("properties", {}):
                compare(member, new["properties"][name], field)

    for place, operation in operations(released).items():
        replies = operations(current)[place]["responses"]
        for status, reply in operation["responses"].items():
            for media, content in reply.get("content", {}).items():
                now = replies[status]["content"][media]
                compare(content.get("schema", {}), now.get("schema", {}), operation["operationId"])
    return found


def _choices(document, schema):
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return _choices(document, document["components"]["schemas"][name])
    branches = schema.get("anyOf") or schema.get("oneOf")
    return [s for branch in branches for s in _choices(document, branch)] if branches else [schema]


def _admits(old_type, new_type):
    return old_type in (None, new_type) or (old_type, new_type) == ("number", "integer")


def _values(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum")
