"""Who read or changed what. Entries name patients by id alone."""

from typing import Any

import msgspec
from redis.asyncio import Redis

from wardbeat_core.clock import now_us
from wardbeat_core.keys import key
from wardbeat_core.registry.credentials import hash_token

MAX_ENTRIES = 1_000_000
READS_ONCE_IN_S = 60

_LOG = key("registry", "audit")

# The mark and the entry are written together, so a read is never skipped on account of an entry that was lost.
_RECORD_ONCE = """
if redis.call('SET', KEYS[2], 1, 'NX', 'EX', ARGV[3]) then
    redis.call('XADD', KEYS[1], 'MAXLEN', '~', ARGV[2], '*', 'entry', ARGV[1])
end
"""


class Entry(msgspec.Struct, kw_only=True, omit_defaults=True):
    id: str = ""
    t_us: int
    who: str
    action: str
    patient_ids: list[str] = []
    detail: dict[str, Any] = {}


async def record(redis: Redis, who: str, action: str, patient_ids: list[str], **detail: Any) -> None:
    entry = Entry(t_us=now_us(), who=who, action=action, patient_ids=patient_ids, detail=detail)
    await redis.xadd(_LOG, {"entry": msgspec.json.encode(entry)}, maxlen=MAX_ENTRIES)


async def record_read(redis: Redis, who: str, action: str, patient_ids: list[str]) -> None:
    """A screen that keeps reading the same thing makes one entry a minute."""
    entry = Entry(t_us=now_us(), who=who, action=action, patient_ids=patient_ids)
    mark = key("registry", "audited", hash_token("\n".join([who, action, *patient_ids])))
    await redis.register_script(_RECORD_ONCE)([_LOG, mark], [msgspec.json.encode(entry), MAX_ENTRIES, READS_ONCE_IN_S])


async def read(redis: Redis, *, before: str | None = None, limit: int = 100) -> list[Entry]:
    """Newest first. `before` is the id of the last entry of the previous page."""
    rows: Any = await redis.xrevrange(_LOG, f"({before}" if before else "+", count=limit)
    return [
        msgspec.structs.replace(msgspec.json.decode(fields[b"entry"], type=Entry), id=entry_id.decode())
        for entry_id, fields in rows
    ]
