"""Dense linear algebra for matrices so small that a library call would cost more than the arithmetic."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model import Complex, Real
from .jit import kernel

_WORTH_BLAS = 400  # multiplications


@kernel
def power(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel
def times(scale: float, z: complex) -> complex:
    """scale·z in two multiplications: Numba would make `scale` complex first."""
    return complex(scale * z.real, scale * z.imag)


@kernel
def dot(a: Real, b: Real) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def largest(values: Real) -> float:
    top = -math.inf
    for i in range(len(values)):
        top = max(top, values[i])
    return top


@kernel
def assign(target: Complex, source: Complex) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@kernel
def adjoint(a: Complex) -> Complex:
    out = np.empty((a.shape[1], a.shape[0]), np.complex128)
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[j, i] = a[i, j].conjugate()
    return out


@kernel
def multiply_into(out: Complex, a: Complex, b: Complex) -> None:
    """out = A B"""
    if a.size * b.shape[1] > _WORTH_BLAS:
        np.dot(a, b, out)
        return
    for i in range(a.shape[0]):
        for j in range(b.shape[1]):
            total = 0j
            for n in range(a.shape[1]):
                total += a[i, n] * b[n, j]
            out[i, j] = total


@kernel
def multiply(a: Complex, b: Complex) -> Complex:
    out = np.empty((a.shape[0], b.shape[1]), np.complex128)
    multiply_into(out, a, b)
    return out


@kernel
def weighted_gram(rows: Complex, weights: Real) -> Complex:
    """Σ_j weights_j·a_jᴴa_j over the rows a_j."""
    weighted = np.empty((rows.shape[1], rows.shape[0]), np.complex128)
    for j in range(rows.shape[0]):
        for n in range(rows.shape[1]):
            weighted[n, j] = times(weights[j], rows[j, n].conjugate())
    return multiply(weighted, rows)


@kernel
def cholesky(a: NDArray[Any]) -> bool:
    """Overwrite the lower triangle of A with L, where A = L Lᴴ. False if A is not positive definite."""
    for j in range(len(a)):
        pivot = a[j, j].real
        for n in range(j):
            pivot -= power(a[j, n])
        if not pivot > 0:
            return False
        a[j, j] = math.sqrt(pivot)
        inverse = 1 / math.sqrt(pivot)
        for i in range(j + 1, len(a)):
            total = a[i, j]
            for n in range(j):
                total -= a[i, n] * a[j, n].conjugate()
            a[i, j] = total * inverse
    return True


@kernel
def cholesky_solve(lower: Real, b: Real) -> None:
    """Overwrite b with x, where L Lᵀ x = b."""
    for i in range(len(b)):
        total = b[i]
        for n in range(i):
            total -= lower[i, n] * b[n]
        b[i] = total / lower[i, i]
    for i in range(len(b) - 1, -1, -1):
        b[i] /= lower[i, i]
        known = b[i]
        for n in range(i):
            b[n] -= lower[i, n] * known


@kernel
def inverse_adjoint(lower: Complex) -> Complex:
    """L⁻ᴴ from the lower triangle of `lower`."""
    out = np.zeros(lower.shape, np.complex128)
    for i in range(len(lower)):
        inverse = 1 / lower[i, i].real
        out[i, i] = inverse
        for j in range(i):
            total = 0j
            for n in range(j, i):
                total -= lower[i, n].conjugate() * out[j, n]
            out[j, i] = times(inverse, total)
    return out


@kernel
def add_outer_product(upper: Complex, row: Complex) -> None:
    """Update R so that RᴴR gains rowᴴ·row, by Givens rotations, which lose no small eigenvalue. Spoils `row`."""
    for j in range(len(row)):
        length = math.sqrt(upper[j, j].real ** 2 + power(row[j]))
        cosine, sine = upper[j, j].real / length, times(1 / length, row[j])
        upper[j, j] = length
        for n in range(j + 1, len(row)):
            above = upper[j, n]
            upper[j, n] = times(cosine, above) + sine.conjugate() * row[n]
            row[n] = times(cosine, row[n]) - sine * above
