"""From a measurement and a few named choices to an objective. All values are in solver units."""

from hqrestore.model.measurements import Blurred, Measurement, Mixed, Sampled
from hqrestore.model.terms import Model, Penalty

__all__ = ["Blurred", "Measurement", "Mixed", "Model", "Penalty", "Sampled"]
