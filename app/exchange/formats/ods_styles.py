"""The styles of an OpenDocument spreadsheet, with its number formats as Excel would write them."""

from functools import cache
from itertools import islice
from xml.etree.ElementTree import Element

from app.exchange.formats.markup import attributes, children, local_name
from app.exchange.formats.worksheet import Style, describe_colours, hex_colour

# No real file comes near these limits, but a damaged one's styles may inherit in a ring.
_MOST_ANCESTORS = 10
_MOST_CONDITIONS = 10
_MOST_PARTS_OF_A_FORMAT = 20


class Styles:
    """A document's own styles. Those of a chart in it, which have the same names, lie deeper."""

    def __init__(self, roots: list[Element]) -> None:
        self._settings: dict[str, dict[str, str]] = {}  # by the style's name
        self._number_styles: dict[str | None, Element] = {}  # likewise
        self.of_cell = cache(self._find_cell_style)
        self._number_format = cache(self._find_number_format)
        for root in roots:
            for element in root.iterfind("*/*"):
                self._add(element)

    def _add(self, element: Element) -> None:
        kind, settings = local_name(element.tag), attributes(element)
        if kind.endswith("-style"):  # such as number-style or date-style
            self._number_styles[settings.get("name", "")] = element
        elif kind == "style" and settings.get("family") != "graphic":
            for properties in element:
                settings |= attributes(properties)
            self._settings[settings.get("name", "")] = settings

    def setting(self, style_name: str | None, setting: str) -> str | None:
        """Return one setting of a style, which it may inherit."""
        for _ in range(_MOST_ANCESTORS):
            settings = self._settings.get(style_name or "", {})
            if setting in settings:
                return settings[setting]
            style_name = settings.get("parent-style-name")
            if not style_name:
                break
        return None

    def _find_cell_style(self, name: str | None) -> Style:
        return Style(
            number_format=self._number_format(self.setting(name, "data-style-name")),
            struck=self.setting(name, "text-line-through-style") not in (None, "none"),
            colour=describe_colours(
                fill=hex_colour(self.setting(name, "background-color")),
                font=hex_colour(self.setting(name, "color")),
            ),
        )

    def _find_number_format(self, name: str | None) -> str:
        """Return a number style as a format. Each condition in it names another style to use."""
        number_style = self._number_styles.get(name)
        if number_style is None:
            return ""
        sections = []
        for element in islice(children(number_style, "map"), _MOST_CONDITIONS):
            case = attributes(element)
            style_to_use = self._number_styles.get(case.get("apply-style-name"))
            if style_to_use is not None:
                condition = case.get("condition", "").replace("value()", "").replace("!=", "<>")
                sections.append(f"[{condition.strip()}]{_as_section(style_to_use)}")
        return ";".join([*sections, _as_section(number_style)])


def _as_section(number_style: Element) -> str:
    """Return one section of a format, with only as much detail as `number_formats` looks at."""
    kind = local_name(number_style.tag)
    if kind in ("date-style", "time-style"):
        is_duration = attributes(number_style).get("truncate-on-overflow") == "false"
        return "[h]" if is_duration else "d"

    code = ""
    for part in number_style[:_MOST_PARTS_OF_A_FORMAT]:
        name, settings = local_name(part.tag), attributes(part)
        if name in ("number", "scientific-number", "fraction"):
            digits = int(settings.get("min-integer-digits", "1")[:2])
            code += "0" * max(1, digits)
            if kind == "percentage-style":
                decimals = int(settings.get("decimal-places", "0")[:2])
                code += "." + "0" * decimals + "%"
        elif name == "text" and part.text:
            code += '"' + part.text.replace('"', "") + '"'
    return code + "@" if kind == "text-style" else code
