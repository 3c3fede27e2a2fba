"""A binary min-heap on two arrays, for compiled loops."""

from solver.compiled import FloatArray, IntArray, Whole, inlined


@inlined
def push(keys: FloatArray, items: IntArray, size: int, key: float, item: Whole) -> int:
    """Returns the new size."""
    at = size
    while at > 0 and keys[(at - 1) >> 1] > key:
        parent = (at - 1) >> 1
        keys[at], items[at] = keys[parent], items[parent]
        at = parent
    keys[at], items[at] = key, item
    return size + 1


@inlined
def drop_least(keys: FloatArray, items: IntArray, size: int) -> int:
    """Remove the entry at position 0. Returns the new size."""
    size -= 1
    key, item, at, child = keys[size], items[size], 0, 1
    while child < size:
        child += keys[child + 1] < keys[child]
        if keys[child] >= key:
            break
        keys[at], items[at] = keys[child], items[child]
        at, child = child, 2 * child + 1
    keys[at], items[at] = key, item
    return size
