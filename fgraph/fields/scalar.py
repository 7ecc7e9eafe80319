"""Field arithmetic on single elements, for use inside kernels. `field` is `Field.tables`."""

from __future__ import annotations

from fgraph.compiled import kernel
from fgraph.fields.tables import Tables


@kernel(allocates=False, forceinline=True)
def add(field: Tables, a: int, b: int) -> int:
    """a + b. In an odd extension field that is a·(1 + b/a), by Zech's logarithm."""
    if field.prime == 2:
        return a ^ b
    if field.prime == field.order:
        return a + b - field.prime if a + b >= field.prime else a + b
    if a == 0 or b == 0:
        return a + b
    ratio = field.log[b] - field.log[a]
    ratio += field.order - 1 if ratio < 0 else 0
    return int(field.exp[field.log[a] + field.zech[ratio]])


@kernel(allocates=False, forceinline=True)
def multiply(field: Tables, a: int, b: int) -> int:
    """a·b."""
    if field.order == 2:
        return a & b
    if field.prime == field.order:
        return a * b % field.prime
    return int(field.exp[field.log[a] + field.log[b]])


@kernel(allocates=False, forceinline=True)
def negative(field: Tables, a: int) -> int:
    """−a."""
    return a if field.prime == 2 else multiply(field, a, field.prime - 1)


@kernel(allocates=False)
def inverse(field: Tables, a: int) -> int:
    """1/a for a ≠ 0. In a prime field that is a^(p − 2)."""
    if field.prime != field.order:
        return int(field.exp[field.order - 1 - field.log[a]])
    result, exponent = 1, field.prime - 2
    while exponent:
        if exponent & 1:
            result = result * a % field.prime
        a, exponent = a * a % field.prime, exponent >> 1
    return result


# Over a wide field kernels run as plain Python, and `field` brings its own operations.
add.plain = lambda field, a, b: field.add(a, b)
multiply.plain = lambda field, a, b: field.multiply(a, b)
negative.plain = lambda field, a: field.negative(a)
inverse.plain = lambda field, a: field.inverse(a)
