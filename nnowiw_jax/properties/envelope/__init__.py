"""The range of a quantity over a whole box of parameters."""

from .box import Envelope, over_box

__all__ = ["Envelope", "over_box"]
