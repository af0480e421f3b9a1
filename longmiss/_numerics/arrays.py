"""Products and reshapings of arrays that may have leading batch axes."""

from .._typing import Array


def transpose(matrices: Array) -> Array:
    return matrices.swapaxes(-1, -2)


def times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def merge(array: Array, axis: int) -> Array:
    """Join a (negative) axis with the next."""
    shape, axis = array.shape, array.ndim + axis
    return array.reshape(*shape[:axis], shape[axis] * shape[axis + 1], *shape[axis + 2 :])


def product(left: Array, right: Array) -> Array:
    """``left @ right``. Over a stack, matmul is slow where there is nothing to sum."""
    return left * right if left.shape[-1] == 1 else left @ right


def gram(left: Array, right: Array) -> Array:
    """The sum over a stack of ``(left @ right) (left @ right)'``, by the cheaper order."""
    if left.shape[2] > left.shape[1]:
        both = left @ right
        return (both @ transpose(both)).sum(axis=0)
    across = transpose(left)
    return merge(across, -3).T @ merge(right @ transpose(right) @ across, -3)
