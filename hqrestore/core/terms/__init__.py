"""Terms of the objective, and the workspaces in which a solver evaluates them."""

from hqrestore.core.terms.term import Term
from hqrestore.core.terms.workspace import Curvature, Workspace

__all__ = ["Curvature", "Term", "Workspace"]
