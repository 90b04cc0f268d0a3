from flowdip import Array, Port, Value
from flowdip.toolkit import Constant


def constant(array: Array) -> Port[Value]:
    """An array that a composite works out while it builds, as a port for its kernels."""
    return Constant(of=Value(shape=array.shape, dtype=array.dtype), value=array)()
