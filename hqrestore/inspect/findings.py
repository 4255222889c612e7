"""What inspection finds."""

from dataclasses import dataclass, field
from typing import Any

from hqrestore.arrays import Array, Shape
from hqrestore.config.tables import Table
from hqrestore.files.coding import Coding
from hqrestore.inspect.fills import Fill
from hqrestore.problem import NoiseModel


@dataclass(frozen=True, eq=False)
class Psfs:
    source: str = "none"  # The value of blur.psf that they came by. It is never "auto".
    each: tuple[Array, ...] = ()  # None, one for all channels, or one of a common shape for each.
    computed: tuple[Array, ...] = ()  # As they are saved, if they were worked out here.
    by_slice: bool = False  # Whether they are those of a stack's slices, which lie too far apart.
    passed: frozenset[int] = frozenset()  # The channels that are not to be restored.
    resampled: bool = False  # Whether a file's were brought to the input's pixel size.
    formula: dict[str, Any] | None = None  # The keys of [blur] that give an estimate, if any do.
    error: float = 0.0  # The least slope that hides an estimate's error, over the contrast.
    grids: tuple[Array, ...] = ()  # PSFs by region, if the blur varies. `each` has the middle ones.
    in_light: bool | None = None  # As in `Findings`, for an estimate.
    facts: dict[str, Any] = field(default_factory=dict)  # For the summary.


@dataclass(frozen=True, kw_only=True)
class PlaneFindings:
    """All the tiles of a plane share them. Levels are in solver units."""

    noise: NoiseModel  # What the user stated of it, and the rest as measured.
    channels: int
    compression: float = 0.0  # From 0 to 1: how much of the noise of flat areas JPEG has removed.
    fill: Fill | None = None
    clipping: tuple[float, ...] = ()  # The level of each channel, if any is clipped.
    clipped_share: float = 0.0  # Of the pixels.
    least_outlier: float | None = None  # How far off an outlier must be. None: none are sought.
    least_stuck: float | None = None  # The same for stuck pixels, which are sought without a blur.
    sharp_scales: tuple[float, float] | None = None  # The contrast and σ, to seek sharp parts by.
    sky: float | None = None  # A level just under a dark sky that has small lights on it.
    chroma: Table | None = None  # How much less the picture varies along each axis of colour.

    def facts(self, scale: float) -> dict[str, Any]:
        """For the summary, in file units."""
        noise = self.noise.in_units_of(1 / scale)
        return {
            "noise": {"sigma": noise.sigma, **noise.settings()},
            "compression": self.compression,
            "fill": self.fill and [value * scale for value in self.fill.values],
            "clipping": [level * scale for level in self.clipping],
            "clipped_share": self.clipped_share,
            "sky": self.sky and self.sky * scale,
            "chroma": self.chroma,
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    psfs: Psfs = Psfs()
    narrow_margin: Shape | None = None  # A smaller margin that suffices for an isolated specimen.
    is_hazy: bool = False  # Whether the PSF is like a widefield microscope's.
    is_kspace: bool = False
    is_photograph: bool = False
    is_measurement: bool = False  # Whether its values are an instrument's, and so have no white.
    is_mosaic: bool = False
    is_starry_mosaic: bool = False
    frames_are_alike: bool = False  # Only a run that may denoise them together looks for this.
    # If an automatic run finds that the darker parts hold few photons: those of a bright pixel.
    photons: float | None = None
    stated_curve: Coding | None = None  # By the file's colour tags.
    is_for_screens: bool = False  # Whether its format is one that cameras and screens use.
    in_light: bool | None = None  # Whether the blur came before a curve, if the edges tell.
    has_gaps: bool = False  # Whether there are masked or NaN values to fill in.
    planes: tuple[PlaneFindings, ...] = ()  # Empty until the planes have been inspected.
