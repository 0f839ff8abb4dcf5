"""Finds the API's words on a page: its fields, values, routes and verbs, and pydantic's phrases.

The words come from the OpenAPI document, so a new field is looked for as soon as it exists.
"""

import json
import re
from functools import cache
from html import unescape
from itertools import pairwise
from pathlib import Path

from pydantic_core._pydantic_core import list_all_errors

DOCUMENT = Path(__file__).parents[2] / "docs/openapi.json"
# A page may show a command or JSON on purpose, and a box holds whatever was typed into it.
_NOT_PROSE = re.compile(r"<(style|pre|textarea)\b.*?</\1>", re.DOTALL)


def api_words_on(page, *, besides=()):
    """Return each of the API's words in a page's prose, with the text around it.

    `besides` are texts to pass over, such as a file's heading that the page rightly quotes.
    """
    html = _NOT_PROSE.sub(" ", page.html)
    spoken = re.findall(r'(?:aria-label|title|placeholder)="([^"]*)"', html)
    prose = unescape(" ".join([re.sub("<[^>]*>", " ", html), *spoken]))
    return api_words_in(" ".join(prose.split()), besides=besides)


def api_words_in(text, *, besides=()):
    """Return each of the API's words in some text, with the text around it."""
    for quoted in sorted(filter(None, besides), key=len, reverse=True):
        text = text.replace(quoted, "…")
    names, patterns = _vocabulary()
    found = [word for word in re.finditer(r"\w+(?:[./]\w+)*", text) if _is_name(word[0], names)]
    found += patterns.finditer(text)
    return [f"{word[0]} in: {text[max(word.start() - 50, 0) : word.end() + 50]}" for word in found]


def _is_name(word, names):
    parts = re.split("[./]", word)
    pairs = map(".".join, pairwise(parts))
    return any(name in names for name in (*parts, *pairs))


@cache
def _vocabulary():
    """Return the names that are never English, and a pattern for everything else.

    A name such as `target` is English too, so it counts only in the quotes of JSON or of code.
    """
    document = json.loads(DOCUMENT.read_text())
    words = set(_words_of(document))
    never_english = {word for word in words if "_" in word} | set(_nested_fields(document))
    plain_words = "|".join(re.escape(word) for word in words if re.fullmatch(r"[a-z]+", word))
    verbs = {verb.upper() for operations in document["paths"].values() for verb in operations}
    patterns = [
        rf'"(?:{plain_words})"|`[^`]+`',
        rf"\b(?:{plain_words})=",
        r"/v1\b",
        rf"\b(?:{'|'.join(verbs)})\b",
        r"\b[Nn]ull\b",
        *map(re.escape, _phrases_of_pydantic()),
    ]
    return never_english, re.compile("|".join(patterns))


def _words_of(node):
    """Yield the name of every field and parameter, and every value of an enumeration."""
    if isinstance(node, list):
        for item in node:
            yield from _words_of(item)
    elif isinstance(node, dict):
        yield from node.get("properties", ())
        if "in" in node and "name" in node:
            yield node["name"]
        values = [*node.get("enum", ()), node.get("const")]
        yield from (value for value in values if isinstance(value, str))
        yield from _words_of(list(node.values()))


def _nested_fields(document):
    """Yield paths such as `prior.sd`, which have no underscore to give them away."""
    schemas = document["components"]["schemas"]
    for schema in schemas.values():
        for name, field in schema.get("properties", {}).items():
            for inner in re.findall(r'#/components/schemas/([^"]+)', json.dumps(field)):
                yield from (f"{name}.{child}" for child in schemas[inner].get("properties", ()))


def _phrases_of_pydantic():
    """Return how pydantic's messages begin, such as `Input should` and `String should`."""
    examples = (error["example_message_python"] for error in list_all_errors())
    beginnings = {" ".join(example.split()[:2]) for example in examples}
    return {words for words in beginnings if words.endswith(" should")} | {
        "List should",
        "Field required",
        "Extra inputs",
        "Value error",
        "after validation",
        "or equal to",
    }
