"""The CSS that hides each box for which the other boxes leave no use. The pages have no script."""

from collections.abc import Collection, Iterable, Iterator
from functools import cache

from app.dosing.methods import METHODS
from app.forms.boxes import UNDECIDED
from app.forms.design.settings import SECTIONS, SETTINGS, Setting, takes_a_table


@cache
def hiding_rules() -> str:
    """Return the rule that hides boxes, and whole sections, by the classes of design_parts.html."""
    with_a_table = [name for name, method in METHODS.items() if takes_a_table(method)]
    selectors = list(_unless_method(".own-table", with_a_table))
    for number, section in enumerate(SECTIONS.values()):
        selectors += _unless_method(f".part-{number}", _methods_that_use(section))
        for setting in section:
            target = f".of-{setting.box.name}"
            selectors += _unless_method(target, _methods_that_use([setting]))
            if setting.when:
                selectors.append(_unless(target, setting.when.box, [setting.when.text]))
    # A box that waits for a choice between two people's values must stay in sight.
    unless_undecided = f':not(:has(option[value^="{UNDECIDED}"]))'
    return ",\n".join(selector + unless_undecided for selector in selectors) + " { display: none; }"


def _methods_that_use(settings: list[Setting]) -> list[str]:
    return [
        name
        for name, method in METHODS.items()
        if any(setting.suits(method) for setting in settings)
    ]


def _unless_method(target: str, methods: Collection[str]) -> Iterator[str]:
    if len(methods) < len(METHODS):
        yield _unless(target, "method", methods)


def _unless(target: str, box: str, values: Iterable[str]) -> str:
    """Return a selector for the target while a check is empty, or a select has none of these."""
    if SETTINGS[box].box.kind == "check":
        return f"form:has(#{box}:not(:checked)) {target}"
    chosen = ", ".join(f'[value="{value}"]' for value in values)
    return f"form:has(#{box} :checked:not({chosen})) {target}"
