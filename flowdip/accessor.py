"""`DataArray.flowdip`. It is registered when xarray loads, which is too slow to do unasked."""

import sys
from collections.abc import Callable, Mapping
from importlib.machinery import ModuleSpec, SourceFileLoader
from types import ModuleType
from typing import TYPE_CHECKING, Any, Unpack

if TYPE_CHECKING:
    from pathlib import Path

    import PIL.Image
    import xarray as xr

    from flowdip.engine.options import Options
    from flowdip.engine.run import Report
    from flowdip.graph.graph import Graph
    from flowdip.graph.port import Port


class Accessor:
    def __init__(self, array: "xr.DataArray") -> None:
        self._array = array

    def apply(
        self,
        operation: "Graph | Callable[[Port[Any]], Port[Any]]",
        params: Mapping[str, Any] | None = None,
        *,
        keep_dims: bool = False,
        **options: "Unpack[Options]",
    ) -> "xr.DataArray":
        """The lazy result of a node, a function from port to port, or a graph's first output.

        Its dims are (..., y, x[, channel]). With `keep_dims` they are this array's, in its order.
        """
        from flowdip.engine.lazy import lazy_outputs
        from flowdip.errors import UsageError
        from flowdip.graph.graph import Graph
        from flowdip.io.meaning.data_arrays import in_dims_of

        if not (params is None or isinstance(params, Mapping)):
            raise UsageError(
                "apply takes one operation. Mend: chain nodes, as in apply(A() >> B())."
            )
        graph = operation if isinstance(operation, Graph) else Graph()
        if not isinstance(operation, Graph):
            graph.output("result", graph.input("image") >> operation)
        inputs = {next(iter(graph.model.inputs), "image"): self._array}
        wanted = list(graph.model.outputs)[:1]
        (result,) = lazy_outputs(graph.model, inputs, params or {}, options, wanted).values()
        result.name = self._array.name
        return in_dims_of(self._array, result) if keep_dims else result

    def save(self, path: "str | Path", **options: "Unpack[Options]") -> "Report":
        """Write it to a file, within the memory budget."""
        from flowdip.engine.short_forms import graph_behind

        graph, port, inputs, earlier = graph_behind(self._array)
        graph.output("result", port)
        return graph.run(inputs, path, **earlier | options)

    def show(
        self, *, size: int = 768, plane: int | None = None, **options: "Unpack[Options]"
    ) -> "PIL.Image.Image":
        """A picture of it, at most `size` a side and scaled by its white."""
        from flowdip.engine.short_forms import graph_behind

        graph, port, inputs, earlier = graph_behind(self._array)
        return graph.show(inputs, port, size=size, plane=plane, **earlier | options)


class _AfterXarrayLoads:
    """An import hook that adds the registration to the loading of xarray."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "xarray":
            return None
        # Only the later ones, since an earlier one may be a hook like this, which has asked us.
        later = sys.meta_path[sys.meta_path.index(self) + 1 :]
        specs = (each.find_spec(name, path) for each in later if hasattr(each, "find_spec"))
        spec = next(filter(None, specs), None)
        if spec and isinstance(loader := spec.loader, SourceFileLoader):
            load = loader.exec_module

            def load_and_register(module: ModuleType) -> None:
                load(module)
                _register(module)

            loader.exec_module = load_and_register  # type: ignore[method-assign]
        return spec


def _register(xarray: ModuleType) -> None:
    if not hasattr(xarray.DataArray, "flowdip"):
        xarray.register_dataarray_accessor("flowdip")(Accessor)
        shift = xarray.DataArray.__rshift__

        def feed_or_shift(array: Any, other: Any) -> Any:
            """xarray would hand a node the bare values, without what they mean."""
            is_ours = (
                callable(other) and hasattr(other, "__rrshift__") and not isinstance(other, type)
            )
            return other.__rrshift__(array) if is_ours else shift(array, other)

        xarray.DataArray.__rshift__ = feed_or_shift


def install() -> None:
    if "xarray" in sys.modules:
        _register(sys.modules["xarray"])
    elif not any(type(finder).__module__ == __name__ for finder in sys.meta_path):
        sys.meta_path.insert(0, _AfterXarrayLoads())
