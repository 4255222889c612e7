"""Each channel's optics: what the config says, else what the file does, else a guess."""

import re
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from hqrestore.config import Blur
from hqrestore.config.blur import PSF_KEYS
from hqrestore.errors import InputError
from hqrestore.files.metadata import Channel
from hqrestore.forward.psfs.optics import Optics

_KINDS = {"widefield": "widefield", "tirf": "widefield", "confocal": "confocal"}
_TRANSMITTED = re.compile(r"\b(bf|bright ?field|dic|phase|ph[1-3]|tl|trans\w*|t-?pmt)\b", re.I)
# What a file's values can be. Wavelengths are in nm, and the pinhole in Airy units.
_POSSIBLE = {
    "na": (0.01, 1.7),
    "immersion_index": (1.0, 1.8),
    "wavelength": (300, 1700),
    "excitation": (250, 1700),
    "pinhole": (0.1, 50),
}
_USUAL_IMMERSIONS = ((0.96, 1.0), (1.24, 1.333), (1.51, 1.515), (float("inf"), 1.78))  # By the NA.
_STOKES_SHIFT = 1.07  # The emission over the excitation, for common dyes.


@dataclass
class Lens:
    """The keys of [blur] for one channel."""

    kind: str | None  # "widefield", "confocal", or None if no PSF is known for its modality.
    modality: str | None
    values: dict[str, Any]
    guessed: set[str] = field(default_factory=set)  # Keys, and perhaps "kind".
    notices: list[str] = field(default_factory=list)

    @property
    def is_known(self) -> bool:
        return self.kind is not None and {"na", "wavelength"} <= self.values.keys()

    def optics(self) -> Optics:
        known = {k: v for k, v in self.values.items() if k in PSF_KEYS[self.kind or ""]}
        return Optics(**{"sample_index": known["immersion_index"]} | known)

    def guess(self, key: str, value: float) -> None:
        if key not in self.values:
            self.values[key] = value
            self.guessed.add(key)

    def drop(self, key: str, reason: str) -> None:
        value = self.values.pop(key)
        self.notices.append(f"the file's {key} of {value:g} {reason}, so it is not used")


def lenses_of(blur: Blur, stated: tuple[Channel, ...], channels: int) -> list[Lens]:
    """A kind that blur.psf names holds for all channels, unless the file shows that they differ."""
    each = stated if len(stated) == channels else (stated[:1] or (Channel(),)) * channels
    lenses = [_lens(_given(blur, n, channels), channel) for n, channel in enumerate(each)]
    kinds = {lens.kind for lens in lenses}
    for lens in lenses if blur.psf in _KINDS else ():
        if len(kinds) == 1 or (lens.kind and (blur.psf not in kinds or "kind" in lens.guessed)):
            lens.kind = blur.psf
            lens.guessed.discard("kind")
    return lenses


def _given(blur: Blur, channel: int, channels: int) -> dict[str, Any]:
    given = {}
    for key in set(PSF_KEYS["confocal"]) - {"size"}:
        value = getattr(blur, key)
        if isinstance(value, tuple) and len(value) not in (1, channels):
            raise InputError(
                f"blur.{key} has {len(value)} values for {channels} channel(s): "
                "give one, or one for each channel"
            )
        value = value[channel % len(value)] if isinstance(value, tuple) else value
        if value is not None:
            given[key] = value if isinstance(value, bool) else float(value)
    return given


def _lens(given: dict[str, Any], channel: Channel) -> Lens:
    if channel.modality in (None, *_KINDS) and not channel.wavelength:
        is_transmitted = _TRANSMITTED.search((channel.name or "").replace("_", " "))
        channel = replace(channel, modality="brightfield") if is_transmitted else channel
    has_pinhole = channel.pinhole or channel.pinhole_um or "pinhole" in given
    modality = channel.modality or ("confocal" if has_pinhole else "widefield")
    own = {k: v for k, v in asdict(channel).items() if k in _POSSIBLE and v and k not in given}
    lens = Lens(_KINDS.get(modality), modality, own | given)
    lens.guessed = set() if channel.modality else {"kind"}
    _drop_impossible(lens, set(own))
    values = lens.values
    if "excitation" in values:
        lens.guess("wavelength", round(values["excitation"] * _STOKES_SHIFT))
    if {"na", "wavelength"} <= values.keys():
        lens.guess("immersion_index", next(n for na, n in _USUAL_IMMERSIONS if values["na"] < na))
        lens.guess("excitation", round(values["wavelength"] / _STOKES_SHIFT))
        lens.guess("pinhole", _airy_units(channel, values) or 1.0)
    return lens


def _drop_impossible(lens: Lens, own: set[str]) -> None:
    """`own` are the keys that came from the file. The user's values are refused elsewhere."""
    values = lens.values
    for key, (low, high) in _POSSIBLE.items():
        if key in own and not low <= values[key] <= high:
            lens.drop(key, "cannot be true")
    own = own & values.keys()
    if "immersion_index" in own and values["immersion_index"] <= values.get("na", 0):
        lens.drop("immersion_index", f"is too low for an NA of {values['na']:g}")
    is_reversed = values.get("excitation", 0) > values.get("wavelength", float("inf"))
    if "excitation" in own and is_reversed and lens.kind == "confocal":
        lens.drop("excitation", "is above the emission")


def _airy_units(channel: Channel, values: dict[str, Any]) -> float | None:
    """The pinhole in Airy units. It is a guess, since some scanners add unstated magnification."""
    if not (channel.pinhole_um and channel.magnification):
        return None
    in_specimen = channel.pinhole_um / channel.magnification / (channel.relay or 1)
    units = in_specimen / (1.22e-3 * values["wavelength"] / values["na"])
    return round(units, 2) if _POSSIBLE["pinhole"][0] <= units <= _POSSIBLE["pinhole"][1] else None
