"""What one request may cost."""

from typing import NamedTuple

MEGABYTE = 1_000_000
BODY_LIMIT = 10 * MEGABYTE
TOO_LARGE = "A request body over 10 MB is refused."


class Limits(NamedTuple):
    """For one query."""

    seconds: float = 30
    result_megabytes: float = 50
    memory_megabytes: float = 2000


class Refusal(Exception):
    """A request that gets an HTTP status and a reason in place of an answer."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(status, reason)
        self.status, self.reason = status, reason


class SizedOutput:
    """A file in memory that stops its writer at the size limit."""

    def __init__(self, megabytes: float) -> None:
        self.content = bytearray()
        self._megabytes = megabytes

    def write(self, data: bytes) -> int:
        self.content += data
        if len(self.content) > self._megabytes * MEGABYTE:
            raise Refusal(
                422, f"Stopped at the size limit: the result is over {self._megabytes:g} MB."
            )
        return len(data)

    def flush(self) -> None:
        """Serialisers call this."""
