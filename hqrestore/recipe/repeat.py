"""The settings that repeat a run without any search. Its summary holds them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hqrestore import priors
from hqrestore.config import Config
from hqrestore.config.prior import BLOB_KEYS
from hqrestore.inspect.findings import Psfs
from hqrestore.recipe.stated import takes_scheduled_alpha
from hqrestore.tuning.plan import Plan


def with_estimate(settings: Config, psfs: Psfs, file: Path | None) -> Config:
    """With an estimated PSF given as its formula or as the `file` that it is saved in."""
    if psfs.source != "estimate":
        return settings
    keys: dict[str, Any] = {"psf": "file", "path": file} if file else {"psf": "array"}
    keys = (psfs.formula or keys) if psfs.each else {"psf": "none"}
    keys = {"size": None, "regions": psfs.grids[0].shape[:2] if psfs.grids else None, **keys}
    return settings.with_values({f"blur.{key}": value for key, value in keys.items()})


def with_tuned(settings: Config, config: Config, plans: Sequence[Plan], scale: float) -> Config:
    """With what was measured and tuned for each plane. `config` is what the user said."""

    def filled(table: Any, penalties: Sequence[priors.Penalty], *keys: str) -> Any:
        values = {key: [getattr(penalty, key) for penalty in penalties] for key in keys}
        known = {key: _one_or_each(each) for key, each in values.items() if None not in each}
        return table.model_copy(update={"potential": penalties[0].name, **known})

    tables = []
    for k, table in enumerate(settings.priors):
        keys = ["beta"] if takes_scheduled_alpha(settings, table) else ["beta", "alpha"]
        keys += BLOB_KEYS * (table.operator == "roughness")
        chosen = [plan.chosen.priors[k] for plan in plans]
        chroma = _to_record(table, {"chroma": [prior.chroma for prior in chosen]})
        tables.append(filled(table, chosen, *keys).model_copy(update=chroma))
    fidelities = [plan.chosen.fidelity for plan in plans]
    fidelity = settings.fidelity and filled(settings.fidelity, fidelities, "alpha")
    # A search that the user did not ask for leaves no trace if it found nothing.
    unasked = {key: getattr(config.noise, key) for key, value in settings.noise if value == "auto"}
    noise = settings.noise.model_copy(update=unasked)
    found = [plan.noise.in_units_of(1 / scale).settings() for plan in plans]
    noise = noise.model_copy(update=_to_record(noise, {k: [f[k] for f in found] for k in found[0]}))
    return settings.with_values({"priors": tuple(tables), "fidelity": fidelity, "noise": noise})


def _to_record(table: Any, values: Mapping[str, Sequence[Any]]) -> dict[str, Any]:
    """For the keys that the table left open, each plane's value, or "none" where it has none. A key
    that was left out stays out if no plane has a value."""
    return {
        key: _one_or_each(["none" if value is None else value for value in each])
        for key, each in values.items()
        if getattr(table, key) == "auto" or (getattr(table, key) is None and set(each) != {None})
    }


def _one_or_each(values: Sequence[Any]) -> Any:
    """One value if the planes agree, else one for each."""
    return values[0] if len(set(values)) == 1 else tuple(values)
