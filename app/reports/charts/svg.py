"""Matplotlib figures as inline SVG, in which text stays text."""

import io
import math
import re
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from itertools import accumulate
from typing import TYPE_CHECKING, Concatenate, ParamSpec

from markupsafe import Markup, escape

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Arguments = ParamSpec("Arguments")

INK, BLUE, RED, GREY, PALE = "#1c2733", "#1f5f9e", "#b3261e", "#6b7682", "#e4e8ec"
_STYLE = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 10,
    "legend.fontsize": 9,
    "legend.frameon": False,
    "legend.handletextpad": 0.4,
    "legend.handlelength": 1.6,
    "hatch.linewidth": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": PALE,
}
_METADATA = ("Creator", "Date", "Format", "Type")
_drawing = threading.Lock()  # Matplotlib's settings are global


def chart(
    description: str,
) -> Callable[[Callable[Concatenate["Axes", Arguments], None]], Callable[Arguments, Markup]]:
    """Turn a function that draws on axes into one that returns the SVG."""

    def decorate(
        draw: Callable[Concatenate["Axes", Arguments], None],
    ) -> Callable[Arguments, Markup]:
        @wraps(draw)
        def render(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Markup:
            output = io.StringIO()
            with laid_out(lambda axes: draw(axes, *args, **kwargs), description) as figure:
                figure.savefig(output, format="svg", metadata=dict.fromkeys(_METADATA))
            return _inline(output.getvalue(), description)

        return render

    return decorate


@contextmanager
def laid_out(draw: Callable[["Axes"], None], salt: str) -> Iterator["Figure"]:
    """A figure with its legend, and everything in its final place."""
    # Loaded late: it is large, and many processes never draw.
    import matplotlib
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    # With a fixed salt, the same data give the same file.
    style = _STYLE | {"svg.hashsalt": salt}
    with _drawing, matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        # The browser draws the text, so a glyph that Matplotlib's font lacks is no loss.
        warnings.simplefilter("ignore", UserWarning)
        # Narrow enough for its text to be read on a phone.
        figure = Figure(figsize=(4.8, 3.3), dpi=72, layout="constrained")
        FigureCanvasSVG(figure)
        axes = figure.subplots()
        draw(axes)
        if labels := axes.get_legend_handles_labels()[1]:
            columns = _columns(labels)
            extra_rows = max(math.ceil(len(labels) / columns) - 2, 0)
            figure.set_figheight(figure.get_figheight() + 0.19 * extra_rows)
            figure.legend(loc="outside lower center", ncols=columns, columnspacing=1)
        # Laid out here, since savefig would first draw the whole figure once for nothing.
        ConstrainedLayoutEngine().execute(figure)
        figure.set_layout_engine(None)
        yield figure


def _columns(labels: list[str]) -> int:
    """As many columns of a legend as fit, with the rows evenly filled."""
    widths = sorted((len(label) + 6 for label in labels), reverse=True)  # 6 letters for the key
    fitting = max(sum(total <= 68 for total in accumulate(widths)), 1)
    return math.ceil(len(labels) / math.ceil(len(labels) / fitting))


def _inline(document: str, description: str) -> Markup:
    start = re.search(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', document)
    assert start
    # Ids and style sheets would be shared by the whole page.
    body = re.sub(r'(?<=<g) id="[^"]*"|<style[^>]*>.*?</style>', "", document[start.end() :])
    return Markup(f'<svg role="img" aria-label="{escape(description)}" {start[1]}>{body}')


def plain(text: str, limit: int = 28) -> str:
    """Users' text, made fit for a label. Names often differ at their ends, so those are kept."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    head = limit // 2
    return text if len(text) <= limit else f"{text[:head]}…{text[head + 1 - limit :]}"
