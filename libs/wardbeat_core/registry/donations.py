"""How a donated cough's result gets from the monitor back to the collection page."""

from typing import TYPE_CHECKING

import msgspec

from wardbeat_core import codec
from wardbeat_core.keys import key
from wardbeat_core.messages.findings import CovidFinding
from wardbeat_core.stage import Write

if TYPE_CHECKING:
    from redis.asyncio import Redis

DONOR_PREFIX = "donor:"
"""Starts the throw-away id of each donation. No patient's id holds a colon."""
RESULT_KEPT_S = 300


def result_key(donor_id: str) -> str:
    return key("donation-result", donor_id)


def store_result(finding: CovidFinding) -> Write:
    return ("SET", result_key(finding.patient_id), codec.encode(finding), "EX", RESULT_KEPT_S)


async def take_result(redis: "Redis", donor_id: str) -> CovidFinding | None:
    record = await redis.getdel(result_key(donor_id))
    return msgspec.json.decode(record, type=CovidFinding) if record else None
