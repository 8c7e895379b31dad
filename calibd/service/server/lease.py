"""One person's hold on the bench. It expires by itself, and outlasts a restart of the daemon."""

import json
import secrets
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass

from calibd.service.protocol import Code, Lease, LeaseTaken, RefusedError, TakeLease
from calibd.store.store import Store


@dataclass(frozen=True)
class _Held:
    token: str
    owner: str
    note: str
    expires_unix_s: float


class Leases:
    def __init__(self, store: Store, clock: Callable[[], float] = time.time) -> None:
        self._store = store
        self._clock = clock
        stored = store.recall("lease")
        self._held = _Held(**json.loads(stored)) if stored else None

    def current(self) -> Lease | None:
        held = self._held
        if held is None or (seconds_left := held.expires_unix_s - self._clock()) <= 0:
            return None
        return Lease(owner=held.owner, note=held.note, seconds_left=round(seconds_left, 3))

    def check(self, token: str | None) -> None:
        """Refuse everyone but the holder."""
        held, lease = self._held, self.current()
        if held and lease and not secrets.compare_digest((token or "").encode(), held.token.encode()):
            note = f" ({lease.note})" if lease.note else ""
            raise RefusedError(
                Code.LEASED, f"{lease.owner} holds the bench for another {lease.seconds_left:.0f} s{note}"
            )

    def take(self, request: TakeLease) -> LeaseTaken:
        self.check(request.lease)
        token = request.lease or secrets.token_hex(8)
        held = _Held(token, request.owner, request.note, self._clock() + request.seconds)
        self._store.remember("lease", json.dumps(asdict(held)))
        self._held = held
        return LeaseTaken(owner=held.owner, note=held.note, seconds_left=request.seconds, lease=token)

    def release(self, token: str | None) -> None:
        self.check(token)
        self._store.remember("lease", None)
        self._held = None
