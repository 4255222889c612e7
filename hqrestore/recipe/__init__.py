"""Every automatic choice of a model. `decide.py` is the way in."""

from hqrestore.recipe.decide import decide
from hqrestore.recipe.recipe import Recipe

__all__ = ["Recipe", "decide"]
