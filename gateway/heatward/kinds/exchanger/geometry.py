"""The shape of an exchanger, for a site file's asset and for a rating alike.

The properties also work on a family's copy, in which each size is an array (see family.py).
"""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from heatward.physics.plates import enlargement
from heatward.schema.fluid import Conductivity
from heatward.schema.tables import Area, Length, Table, quantity

Count = Annotated[int, Field(strict=True, ge=1, le=100_000)]
Flag = Annotated[bool, Field(strict=True)]


class _Tubular(Table):
    tube_side: Literal["hot", "cold"]
    tube_diameter_m: Length  # outside; K is referred to this surface
    tube_wall_m: Length
    shell_diameter_m: Length  # the bore of the shell or outer pipe
    length_m: Length
    wall_conductivity: Conductivity = 16.0  # stainless steel
    plane_wall: Flag = False
    vertical: Flag = False
    tube_correlation: Literal["dittus-boelter", "mikheev", "gnielinski"] = "dittus-boelter"

    @property
    def tube_bore_m(self) -> float:
        return self.tube_diameter_m - 2 * self.tube_wall_m

    @model_validator(mode="after")
    def _check_diameters(self) -> Self:
        if self.tube_bore_m <= 0:
            raise ValueError("tube_wall leaves no bore; tube_diameter is the outside diameter")
        if self.shell_diameter_m <= self.tube_diameter_m:
            raise ValueError("shell_diameter must be larger than tube_diameter")
        return self


class PipeInPipe(_Tubular):
    type: Literal["pipe-in-pipe"]
    narrowest_gap_m: Length | None = None
    coil_diameter_m: Length | None = None
    shell_correlation: Literal["hydraulic", "annulus", "gnielinski"] = "hydraulic"

    @property
    def tubes(self) -> int:
        return 1

    @property
    def area_m2(self) -> float:
        return math.pi * self.tube_diameter_m * self.length_m

    @property
    def tube_section_m2(self) -> float:
        return math.pi / 4 * self.tube_bore_m**2

    @property
    def shell_section_m2(self) -> float:
        return math.pi / 4 * (self.shell_diameter_m**2 - self.tube_diameter_m**2)

    @property
    def gap_ratio(self) -> float:
        """The narrowest gap over the concentric gap: 1 is concentric."""
        concentric_m = (self.shell_diameter_m - self.tube_diameter_m) / 2
        return 1.0 if self.narrowest_gap_m is None else self.narrowest_gap_m / concentric_m

    @property
    def concentric(self) -> bool:
        return bool(np.all(self.gap_ratio >= 1))

    @model_validator(mode="after")
    def _check_gap(self) -> Self:
        if self.gap_ratio > 1 + 1e-9:
            widest_mm = (self.shell_diameter_m - self.tube_diameter_m) * 500
            raise ValueError(f"narrowest_gap cannot exceed the concentric gap, {widest_mm:g} mm")
        if self.coil_diameter_m is not None and self.coil_diameter_m <= self.shell_diameter_m:
            raise ValueError("coil_diameter must be larger than shell_diameter")
        return self


class ShellAndTube(_Tubular):
    type: Literal["shell-and-tube"]
    tubes: Count
    tube_passes: Count = 1
    baffles: Annotated[int, Field(strict=True, ge=0)] = 0
    tube_flow_area_m2: Area | None = None  # of one pass
    shell_flow_area_m2: Area | None = None
    stated_shell_correlation: Literal["baffled", "donohue", "staggered", "in-line"] | None = Field(
        None, alias="shell_correlation"
    )

    @property
    def baffled(self) -> bool:
        return bool(np.any(self.baffles))

    @property
    def shell_correlation(self) -> str:
        return self.stated_shell_correlation or ("baffled" if self.baffled else "donohue")

    @property
    def area_m2(self) -> float:
        return math.pi * self.tube_diameter_m * self.length_m * self.tubes

    @property
    def tube_section_m2(self) -> float:
        if self.tube_flow_area_m2 is not None:
            return self.tube_flow_area_m2
        return math.pi / 4 * self.tube_bore_m**2 * self.tubes / self.tube_passes

    @property
    def shell_section_m2(self) -> float:
        """As stated; else along the tubes, or between two baffles at the usual pitch of 1.25 d."""
        if self.shell_flow_area_m2 is not None:
            return self.shell_flow_area_m2
        if self.baffled:
            return self.shell_diameter_m * self.length_m / (self.baffles + 1) * (1 - 1 / 1.25)
        return math.pi / 4 * (self.shell_diameter_m**2 - self.tubes * self.tube_diameter_m**2)

    @model_validator(mode="after")
    def _check_bundle(self) -> Self:
        # Touching circles cover 0.907 of a plane at best.
        if self.tubes * self.tube_diameter_m**2 > 0.907 * self.shell_diameter_m**2:
            raise ValueError(f"{self.tubes} tubes of this diameter do not fit in the shell")
        if self.tube_passes > self.tubes:
            raise ValueError("there are more tube_passes than tubes")
        return self


class Plates(Table):
    """A pack of chevron plates. K is referred to their corrugated surface."""

    type: Literal["plate"]
    plates: Annotated[Count, Field(ge=3)]  # with the two at the ends, which carry no heat
    width_m: Length
    length_m: Length
    gap_m: Length  # the depth of the corrugations
    chevron_angle: Annotated[float, quantity("deg", "an angle")]  # from the direction of flow
    plate_thickness_m: Length
    wavelength_m: Length | None = None
    stated_enlargement: Annotated[float, Field(strict=True, ge=1, le=2)] | None = Field(
        None, alias="enlargement"
    )
    wall_conductivity: Conductivity = 16.0
    port_diameter_m: Length | None = None

    @property
    def enlargement(self) -> float:
        if self.wavelength_m:
            return enlargement(self.gap_m, self.wavelength_m)
        return 1.17 if self.stated_enlargement is None else self.stated_enlargement

    @property
    def angle(self) -> float:
        return self.chevron_angle * (math.pi / 180)

    @property
    def channels(self) -> float:
        """Of one side. With an even number of plates, the sides share the odd channel."""
        return (self.plates - 1) / 2

    @property
    def hydraulic_diameter_m(self) -> float:
        return 2 * self.gap_m / self.enlargement

    @property
    def area_m2(self) -> float:
        return (self.plates - 2) * self.width_m * self.length_m * self.enlargement

    def section_m2(self, passes: int) -> float:
        return self.channels / passes * self.gap_m * self.width_m

    @model_validator(mode="before")
    @classmethod
    def _refuse_passes(cls, given: Any) -> Any:
        if isinstance(given, dict) and {"passes", "hot_passes", "cold_passes"} & set(given):
            raise ValueError("write hot_passes and cold_passes beside arrangement, not in geometry")
        return given

    @model_validator(mode="after")
    def _check_corrugations(self) -> Self:
        if not 5 <= self.chevron_angle <= 85:
            raise ValueError('chevron_angle must be from "5 deg" to "85 deg"')
        if self.wavelength_m and self.stated_enlargement:
            raise ValueError("give wavelength or enlargement, not both")
        if self.enlargement > 2:
            raise ValueError("wavelength is too short for this gap; check the units of both")
        if max(self.gap_m, self.plate_thickness_m) > min(self.width_m, self.length_m) / 5:
            raise ValueError("gap or plate_thickness is too large for this plate; check the units")
        return self


Tubular = PipeInPipe | ShellAndTube
Geometry = Annotated[Tubular | Plates, Field(discriminator="type")]
