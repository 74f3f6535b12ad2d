"""Names for the array types that all layers share."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]  # floating-point numbers
Indices = NDArray[Any]  # integers
Mask = NDArray[Any]  # booleans
