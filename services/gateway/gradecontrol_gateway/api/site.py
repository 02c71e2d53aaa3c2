"""What a client needs to know of the site, and the models that decisions cite."""

from datetime import datetime

from fastapi import APIRouter

from gradecontrol.economics import Economics
from gradecontrol.geostats import GradeModel
from gradecontrol.reports.style import HOLD_COLOUR, destination_colours
from gradecontrol.runtime import State
from gradecontrol.site.digging import DiggingSettings
from gradecontrol.values import Value
from gradecontrol_gateway.api.backend import Gateway
from gradecontrol_gateway.api.errors import found, refusals
from gradecontrol_gateway.api.parameters import Version
from gradecontrol_gateway.api.roles import READERS, Anyone
from gradecontrol_gateway.tokens import Role
from gradecontrol_gateway.views.keys import number_key
from gradecontrol_gateway.views.loads import DESTINATION_CHANGES
from gradecontrol_gateway.views.settings import SITE_VERSIONS

router = APIRouter(tags=["site"])


class Identity(Value):
    name: str | None
    """Nobody's, while tokens are off."""
    role: Role


class DestinationState(Value):
    name: str
    kind: str
    """dump, stockpile, plant or hold."""
    colour: str
    open: bool
    reason: str


class SiteSummary(Value):
    name: str
    simulated: bool
    time_zone: str
    length_unit: str
    mining_width: float
    variables: dict[str, str]
    """Each one's unit. The first is the main variable."""
    currency: str | None
    profit_unit: str
    """Of a total profit."""
    destinations: list[DestinationState]
    """From the least to the most valuable, and then the one that takes undecided loads."""
    band: float
    """How far from 1 a reconciliation factor may lie."""
    model_version: int


class ModelVersion(Value):
    model_version: int
    adopted_at: datetime
    model: GradeModel
    economics: Economics
    digging: DiggingSettings


@router.get("/identity")
async def get_identity(caller: Anyone) -> Identity:
    """Whose token this is."""
    return Identity(name=caller.name, role=caller.role)


@router.get("/site", dependencies=[READERS])
async def get_site(gateway: Gateway) -> SiteSummary:
    """Units, variables and destinations."""
    return await gateway.read(summarise_site)


@router.get("/models/{version}", dependencies=[READERS], responses=refusals(404))
async def get_model(gateway: Gateway, version: Version) -> ModelVersion:
    """The grade model, economics and digging rules behind a `model_version`."""
    kept = await gateway.read(lambda state: state.get(SITE_VERSIONS, number_key(version)))
    adopted = found(kept, f"model version {version}")
    site = adopted.settings
    return ModelVersion(
        model_version=version,
        adopted_at=adopted.occurred_at,
        model=site.model,
        economics=site.economics,
        digging=site.digging,
    )


def summarise_site(state: State) -> SiteSummary:
    site = state.site
    colours = destination_colours(site.economics.names)
    destinations = []
    for name in dict.fromkeys([*site.economics.names, site.digging.hold_destination]):
        change = state.get(DESTINATION_CHANGES, name)
        destinations.append(
            DestinationState(
                name=name,
                kind=site.economics.kinds.get(name, "hold"),
                colour=colours.get(name, HOLD_COLOUR),
                open=change.open if change else True,
                reason=change.reason if change else "",
            )
        )
    return SiteSummary(
        name=site.name,
        simulated=site.simulated,
        time_zone=site.time_zone,
        length_unit=site.length_unit,
        mining_width=site.limits.narrowest,
        variables={name: variable.unit for name, variable in site.variables.items()},
        currency=site.economics.currency,
        profit_unit=site.economics.profit_unit,
        destinations=destinations,
        band=site.reconciliation.band,
        model_version=state.model_version,
    )
