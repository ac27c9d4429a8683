"""Assets that go through one call of a model, since a call costs as much as a hundred rows."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from heatward.modelling.tables import Joinable, Model, Readings, Results, Rows
from heatward.sources.feeds import Feed
from heatward.sources.series import Series


class Group:
    def __init__(self, feeds: Mapping[str, Feed], models: Sequence[Model]) -> None:
        self._members = {asset: at for at, asset in enumerate(feeds)}
        self._model = first = models[0]
        if isinstance(first, Joinable) and any(model is not first for model in models):
            self._model = first.joined(models)
        # By input, and then by member.
        self._factors, self._addends = np.array([feed.si_maps for feed in feeds.values()]).T
        self._constants = {
            name: np.array([feed.constants[name] for feed in feeds.values()])
            for name in next(iter(feeds.values())).constants
        }

    def evaluate(self, assets: Sequence[str], lengths: Rows, raw: Series, rows: Rows) -> Results:
        """`raw` has the rows of these assets end to end, with `lengths` rows of each."""
        members = np.array([self._members[asset] for asset in assets])
        values = np.array(raw.values.T, order="C")
        values *= self._factors[:, members].repeat(lengths, axis=1)
        values += self._addends[:, members].repeat(lengths, axis=1)
        stated = {name: each[members].repeat(lengths) for name, each in self._constants.items()}
        readings = Readings(
            raw.time_ms / 1000,
            dict(zip(raw.names, values, strict=True)) | stated,
            {} if raw.faults is None else dict(zip(raw.names, raw.faults.T, strict=True)),
            np.arange(len(assets)).repeat(lengths),
            members.repeat(lengths),
        )
        return self._model.evaluate(readings, rows)


def groups_of(feeds: Mapping[str, Feed], models: Mapping[str, Model]) -> dict[str, Group]:
    """By asset."""
    alike: dict[Hashable, list[str]] = defaultdict(list)
    for asset, feed in feeds.items():
        model = models[asset]
        family = model.family() if isinstance(model, Joinable) else id(model)
        alike[family, tuple(feed.bindings), tuple(feed.constants)].append(asset)
    groups: dict[str, Group] = {}
    for assets in alike.values():
        group = Group({name: feeds[name] for name in assets}, [models[name] for name in assets])
        groups |= dict.fromkeys(assets, group)
    return groups
