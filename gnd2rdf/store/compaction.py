"""Which segments to merge, so that they stay few, and no record is copied more than a few times."""

from collections.abc import Sequence

from gnd2rdf.store.store_segment import StoreSegment

FULL_SEGMENT = 256_000
"""In records. It bounds the memory that a write takes, and the time of a merge."""
_A_MERGE = 4
_TIERS = 4


def merges(segments: Sequence[StoreSegment]) -> list[list[StoreSegment]]:
    """Four segments of like size become one. One that is half superseded is written anew."""
    groups = [[segment] for segment in segments]
    for tier in range(_TIERS, 0, -1):
        below = FULL_SEGMENT // _A_MERGE**tier
        least = below // _A_MERGE if tier < _TIERS else 0
        alike = [group for group in groups if least <= _size(group) < below]
        while len(alike) >= _A_MERGE:
            taken, alike = alike[:_A_MERGE], alike[_A_MERGE:]
            groups = [group for group in groups if group not in taken]
            groups.append([segment for group in taken for segment in group])
    return [group for group in groups if group[1:] or 2 * _size(group) <= group[0].entry.records]


def _size(group: list[StoreSegment]) -> int:
    return sum(segment.counting for segment in group)
