"""From the payloads that trucks report to dry tonnes."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from gradecontrol.values import Name, Value

Moisture = Annotated[float, Field(ge=0, le=0.5)]
_TruckFactor = Annotated[float, Field(ge=0.5, le=2)]


class Weighing(Value):
    least_payload: NonNegativeFloat = 1.0
    greatest_payload: PositiveFloat = 600.0
    """A payload outside these limits, in tonnes, is flagged as impossible."""
    nominal_payload: PositiveFloat | None = None
    """Counted in place of an impossible payload. The default is that hour's median payload."""
    truck_factor: _TruckFactor = 1.0
    """What a truck really carries, over the payload that it reports."""
    truck_factors: dict[Name, _TruckFactor] = Field(default_factory=dict, max_length=1000)
    """By truck, in place of `truck_factor`."""
    moisture: Moisture = 0.0
    """Water over wet weight: 0.08 for 8%. Trucks weigh wet, and the books are in dry tonnes."""
    material_moisture: dict[Name, Moisture] = Field(default_factory=dict, max_length=1000)
    """By domain, in place of `moisture`."""

    def is_possible(self, payload: float) -> bool:
        return self.least_payload <= payload <= self.greatest_payload

    def corrected(self, payload: float, truck_id: str | None) -> float:
        """The wet tonnes that the truck really carried."""
        return payload * self.truck_factors.get(truck_id or "", self.truck_factor)

    def moisture_of(self, material: str) -> float:
        return self.material_moisture.get(material, self.moisture)
