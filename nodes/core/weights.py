from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from flowdip import Array, Node


class Weights(Node):
    """Mixed into a node that is given a spatial kernel."""

    kernel: tuple[tuple[float, ...], ...] = Field(
        description="Rows of weights. A plain list is one row.",
        examples=[((0, -1, 2), (1, 5, -3)), ((1, 2, 1),) * 9],
    )
    divisor: float = Field(1, description="What every weight is divided by.")

    @field_validator("kernel", mode="before")
    @classmethod
    def _as_rows(cls, kernel: Any) -> Any:
        kernel = kernel.tolist() if isinstance(kernel, np.ndarray) else kernel
        is_row = isinstance(kernel, list | tuple) and all(map(np.isscalar, kernel))
        return [kernel] if is_row else kernel

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if not any(self.kernel):
            raise ValueError("the kernel is empty; give it at least one weight")
        if len(set(map(len, self.kernel))) > 1:
            raise ValueError("the kernel's rows differ in length; fill the short ones with zeros")
        if self.divisor == 0:
            raise ValueError("the divisor is 0; leave it out for a kernel that sums to zero")
        return self

    def weights(self) -> Array:
        return np.asarray(np.divide(self.kernel, self.divisor))
