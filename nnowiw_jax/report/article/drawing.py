"""A paper's figures: lettered panels, under one caption."""

import string
from collections.abc import Callable

from ...errors import InputError
from ..figures import IMAGE_FORMATS, blank, image
from .sections.parts import Figure

_COLUMNS = 2


def rendered(figure: Figure, worded: Callable[[str], str]) -> tuple[str, dict[str, bytes]]:
    """The caption, and the image in each format; or none, if no panel applies."""
    from matplotlib.text import Text

    if not (panels := figure.panels):
        return "", {}
    rows = -(-len(panels) // _COLUMNS)
    canvas, said = blank(rows, _COLUMNS), [figure.caption]
    for place, (letter, panel) in enumerate(zip(string.ascii_lowercase, panels, strict=False), 1):
        try:
            panel.draw(ax := canvas.add_subplot(rows, _COLUMNS, place))
        except InputError:
            return rendered(figure._replace(panels=[own for own in panels if own is not panel]), worded)
        ax.set_title(f"({letter})", loc="left", fontsize=11)
        said.append(f"Panel ({letter}) shows {panel.clause}." if panel.clause else "")
    for text in canvas.findobj(Text):
        text.set_text(worded(text.get_text()))
    return worded(" ".join(filter(None, said))), {kind: image(canvas, kind) for kind in IMAGE_FORMATS}
