"""Gymnasium's batches, taken apart for libraries that want one item for each row."""

from typing import Any


def row_of(batch: Any, row: int) -> Any:
    if isinstance(batch, dict):
        return {key: row_of(values, row) for key, values in batch.items() if key[0] != "_"}
    return batch[row]


def info_by_row(infos: dict[str, Any]) -> list[dict[str, Any]]:
    return [row_of(infos, row) for row in range(len(infos["action_mask"]))]
