"""FHIR R4, read-only: Patient and Observation."""

import re
from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse
from redis.exceptions import RedisError
from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException

from wardbeat_core.errors import BadInput
from wardbeat_core.registry.errors import NotFound
from wardbeat_core.registry.patients import Registration
from wardbeat_core.registry.web import GuardedRoute
from wardbeat_monitor.api.access import Caller, Viewer, gate_of
from wardbeat_monitor.api.bodies import MAX_TIME_US
from wardbeat_monitor.api.fhir import resources, search
from wardbeat_monitor.api.fhir.readings import MEASURES, Reading, readings
from wardbeat_monitor.api.fhir.resources import CATEGORIES, PATIENT_IDS, SEARCH_PARAMETERS, Resource, fhir_id

_OBSERVATION_PARAMETERS = [*SEARCH_PARAMETERS["Observation"], "_sort"]
_OBSERVATION_ID = re.compile(r"(?P<patient>.+)\.(?P<key>[^.]+)\.(?P<t_us>[0-9]{1,18})")


class FhirResponse(JSONResponse):
    media_type = "application/fhir+json"


class FhirRoute(GuardedRoute):
    """Refuses with an OperationOutcome, as FHIR clients expect."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def with_outcomes(request: Request) -> Response:
            try:
                return await handle(request)
            except HTTPException as error:
                status = 400 if error.status_code == 422 else error.status_code
                return FhirResponse(resources.outcome(status, error.detail), status, error.headers)
            except RedisError:
                return FhirResponse(resources.outcome(503, "The store is unavailable."), 503, {"Retry-After": "2"})

        return with_outcomes


_REFUSED = {"description": "An OperationOutcome", "content": {FhirResponse.media_type: {}}}
routes = APIRouter(
    prefix="/fhir",
    tags=["FHIR"],
    route_class=FhirRoute,
    default_response_class=FhirResponse,
    responses={"4XX": _REFUSED, "503": _REFUSED},
)


@routes.get("/metadata")
async def fhir_capabilities(request: Request) -> Response:
    return FhirResponse(resources.capabilities(_base(request)))


@routes.get("/Patient", openapi_extra=search.documented(SEARCH_PARAMETERS["Patient"]))
async def fhir_search_patients(request: Request, caller: Viewer) -> Response:
    """By `_id`, `identifier`, `name` and `active`."""
    query = request.query_params
    search.check_parameters(query, SEARCH_PARAMETERS["Patient"])
    matching = {id_: each for id_, each in (await _patients(caller)).items() if _patient_matches(query, id_, each)}
    rest = [each for id_, each in matching.items() if id_ > query.get("_cursor", "")]
    page = rest[: search.page_size(query)]
    await caller.audit_read(each.patient.id for each in page)
    return _bundle(request, [resources.patient(each) for each in page], len(rest) > len(page), len(matching))


@routes.get("/Patient/{resource_id}")
async def fhir_read_patient(caller: Viewer, resource_id: str) -> Response:
    return FhirResponse(resources.patient(await _patient(caller, resource_id)))


@routes.get("/Observation", openapi_extra=search.documented(_OBSERVATION_PARAMETERS))
async def fhir_search_observations(request: Request, caller: Viewer) -> Response:
    """By `patient` (or `subject`), `code`, `category` and `date`. Sorted by patient, then by `_sort`."""
    query = request.query_params
    search.check_parameters(query, _OBSERVATION_PARAMETERS)
    count, everyone = search.page_size(query), await _patients(caller)
    wanted = [{_referenced(text) for text in options} for options in search.alternatives(query, "patient", "subject")]
    ids = [id_ for id_ in everyone if all(id_ in options for options in wanted)]
    if query.get("_sort", "date") not in ("date", "-date") or ("_sort" in query and len(ids) > 1):
        raise BadInput("_sort must be date or -date, and needs one patient.")
    cursor = _OBSERVATION_ID.fullmatch(query.get("_cursor", ""))
    if "_cursor" in query and cursor is None:
        raise BadInput("_cursor must come from a bundle's next link.")

    found: list[tuple[Registration, Reading]] = []
    for id_ in (id_ for id_ in ids if cursor is None or id_ >= cursor["patient"]):
        after = (int(cursor["t_us"]), cursor["key"]) if cursor and id_ == cursor["patient"] else None
        found += [(everyone[id_], reading) for reading in await _matching(caller, everyone[id_], query, after)]
        if len(found) > count:
            break
    await caller.audit_read(registration.patient.id for registration, _ in found)
    total = len(found) if len(ids) <= 1 and cursor is None else None
    return _bundle(request, [resources.observation(*pair) for pair in found[:count]], len(found) > count, total)


@routes.get("/Observation/{resource_id}")
async def fhir_read_observation(caller: Viewer, resource_id: str) -> Response:
    if parts := _OBSERVATION_ID.fullmatch(resource_id):
        registration, t_us = await _patient(caller, parts["patient"]), int(parts["t_us"])
        place = (t_us, parts["key"])
        if found := await readings(caller.redis, registration.patient.id, t_us, t_us, lambda each: each[:2] == place):
            return FhirResponse(resources.observation(registration, found[0]))
    raise NotFound("There is no such Observation.")


async def _patients(caller: Caller) -> dict[str, Registration]:
    """In order of FHIR id."""
    by_id = {fhir_id(each.patient.id): each for each in await caller.registrations(former=True)}
    return {id_: by_id[id_] for id_ in sorted(by_id)}


async def _patient(caller: Caller, resource_id: str) -> Registration:
    hashed = (await _patients(caller)).get(resource_id) if resource_id.startswith("h.") else None
    registration = hashed or await caller.find(resource_id)
    await caller.audit_read([registration.patient.id])
    return registration


def _referenced(reference: str) -> str:
    """Takes `Patient/ID`, a FHIR id, or the patient's id as it was admitted."""
    name = reference.rpartition("Patient/")[2]
    return name if re.fullmatch(r"h\.[0-9a-f]{32}", name) else fhir_id(name)


def _patient_matches(query: QueryParams, id_: str, registration: Registration) -> bool:
    name = f" {registration.name.casefold()}"
    return (
        search.matches_token(query, "_id", "", [id_])
        and search.matches_token(query, "identifier", PATIENT_IDS, [registration.patient.id])
        and search.matches_token(query, "active", "", ["true" if registration.status == "admitted" else "false"])
        and all(any(f" {start.casefold()}" in name for start in each) for each in search.alternatives(query, "name"))
    )


async def _matching(
    caller: Caller, registration: Registration, query: QueryParams, after: tuple[int, str] | None
) -> list[Reading]:
    """`after` is the time and key of the last reading sent, so that new data cannot shift a page."""
    dates = [search.parse_date(text) for text in query.getlist("date") if text]
    keys = {
        key
        for key, measure in MEASURES.items()
        if search.matches_token(query, "code", measure.system, measure.codes)
        and search.matches_token(query, "category", CATEGORIES, [measure.category])
    }
    newest_first = query.get("_sort") == "-date"
    starts = [0, *(date.start_us for date in dates if date.prefix not in ("lt", "le"))]
    ends = [MAX_TIME_US, *(date.end_us for date in dates if date.prefix not in ("gt", "ge"))]
    if after:
        (ends if newest_first else starts).append(after[0])

    def wanted(reading: Reading) -> bool:
        return (
            reading.key in keys
            and all(date.matches(reading.t_us, reading.end_us) for date in dates)
            and (after is None or (reading[:2] < after if newest_first else reading[:2] > after))
        )

    found = await readings(caller.redis, registration.patient.id, max(starts), max(min(ends), 0), wanted)
    return found[::-1] if newest_first else found


def _base(request: Request) -> str:
    origins = gate_of(request).settings.origins
    return f"{origins[0] if origins else str(request.base_url).rstrip('/')}/fhir"


def _bundle(request: Request, page: list[Resource], more: bool, total: int | None) -> Response:
    base = _base(request)
    address = f"{base}/{request.url.path.rpartition('/')[2]}"
    kept = [(name, value) for name, value in request.query_params.multi_items() if name != "_cursor"]
    following = f"{address}?{QueryParams([*kept, ('_cursor', page[-1]['id'])])}" if more and page else None
    links = {"self": f"{address}?{request.query_params}".rstrip("?"), "next": following}
    return FhirResponse(resources.bundle(base, page, links, total))
