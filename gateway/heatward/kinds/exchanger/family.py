"""Exchangers that differ only in their numbers, evaluated as one whose numbers are arrays.

The numbers are the area, the dimensions, the sensors' accuracies, a stated pressure, and the
properties of a stream that keeps its phase. The copies of the site file's tables that are made
here hold an array, with a value for each row, where those tables declare a number.
"""

from collections.abc import Hashable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from heatward.kinds.exchanger.fouling_keys import FoulingKeys
from heatward.kinds.exchanger.geometry import Geometry, PipeInPipe, Plates, ShellAndTube
from heatward.kinds.exchanger.streams import Streams
from heatward.modelling.tables import Array, Rows
from heatward.physics import Value
from heatward.physics.properties import Fluids
from heatward.schema.inputs import Accuracy

_TREND_KEYS = {*FoulingKeys.model_fields, "stated_baseline", "wilson_exponent"}


@dataclass(frozen=True)
class Design:
    """All that a row's results take from the site file. `accuracy` is by input."""

    streams: Streams
    accuracy: Mapping[str, Accuracy]

    def form(self) -> Hashable:
        """What the members of a family share: whatever chooses a formula or words a reason."""
        spec = self.streams.spec
        apart = {"inputs", "hot", "cold", "geometry", "stated_area_m2", *_TREND_KEYS}
        inputs = spec.inputs.given().items()
        return (
            spec.model_dump_json(exclude=apart),
            (spec.baseline == "geometry", spec.area_m2 is None),
            tuple((name, each.si_unit, each.value is None, each.polled) for name, each in inputs),
            tuple(_stream_form(self.streams, side) for side in self.streams.fluids),
            spec.geometry and _geometry_form(spec.geometry),
        )


class Family:
    def __init__(self, designs: Sequence[Design]) -> None:
        self._first, streams = designs[0], [design.streams for design in designs]
        self._area_m2 = np.array([each.spec.area_m2 for each in streams], float)
        self._accuracy = {
            name: np.array(
                [(each.accuracy[name].absolute, each.accuracy[name].relative) for each in designs]
            ).T
            for name in self._first.accuracy
        }
        self._stated = _columns([{n: v for n, (v, _) in each.stated.items()} for each in streams])
        self._sizes = _columns([_sizes(each.spec.geometry) for each in streams])
        self._fluids = {
            side: Fluids([each.fluids[side] for each in streams])
            for side in streams[0].fluids
            if _is_plain(streams[0], side)
        }

    def design(self, members: Rows) -> Design:
        """For rows that belong to these members."""
        streams = copy(self._first.streams)
        spec, changes = streams.spec, {}
        if spec.area_m2 is not None:
            streams.area_m2 = self._area_m2[members]
        if spec.geometry:
            sizes = {name: column[members] for name, column in self._sizes.items()}
            plain = {"wavelength_m": None} if isinstance(spec.geometry, Plates) else {}
            changes["geometry"] = spec.geometry.model_copy(update=sizes | plain)
        streams.spec = spec.model_copy(update=changes)
        streams.stated = {
            name: (self._stated[name][members], accuracy)
            for name, (_, accuracy) in streams.stated.items()
        }
        streams.fluids = streams.fluids | {s: f.of(members) for s, f in self._fluids.items()}
        accuracy = {
            name: Accuracy(absolute=pair[0, members], relative=pair[1, members])
            for name, pair in self._accuracy.items()
        }
        return Design(streams, accuracy)


def _columns(rows: Sequence[Mapping[str, Value]]) -> dict[str, Array]:
    return {name: np.array([row[name] for row in rows], float) for name in rows[0]}


def _is_plain(streams: Streams, side: str) -> bool:
    """Whether the stream enters into the results by its table of properties alone."""
    special = streams.coil if side == "hot" else streams.zoned or streams.spec.cold.refrigerant
    return not (special or side in streams.changing)


def _stream_form(streams: Streams, side: str) -> Hashable:
    stream = streams.spec.hot if side == "hot" else streams.spec.cold
    if _is_plain(streams, side):
        return stream.phase, bool(stream.properties)
    if side in streams.changing:
        return stream.model_dump_json(exclude={"pressure_pa"}), stream.pressure_pa is None
    return stream.model_dump_json()


def _sizes(geometry: Geometry | None) -> dict[str, float]:
    sizes = {name: value for name, value in geometry or () if type(value) in (int, float)}
    if isinstance(geometry, Plates):
        sizes["stated_enlargement"] = geometry.enlargement
        sizes.pop("wavelength_m", None)
    return sizes


def _geometry_form(geometry: Geometry) -> Hashable:
    choices: tuple[bool, ...] = ()
    if isinstance(geometry, ShellAndTube):
        choices = geometry.tubes > 1, geometry.baffled
    elif isinstance(geometry, PipeInPipe):
        choices = (geometry.concentric,)
    return geometry.model_dump_json(exclude={*_sizes(geometry), "wavelength_m"}), choices
