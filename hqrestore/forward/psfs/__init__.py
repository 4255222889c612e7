"""PSFs from formulas, from a microscope's `optics`, and as `measured` ones are prepared."""

from hqrestore.forward.psfs.formulas import box, disk, gaussian, motion

__all__ = ["box", "disk", "gaussian", "motion"]
