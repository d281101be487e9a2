"""The script that reads files with GDAL, in a process of its own that can be stopped.

Its arguments are the file to write, the most features, the layers to skip, and the files to read.
"""

import pickle
import sys
import warnings
from typing import Any


def read(paths: list[str], most: int, skipped: list[str]) -> list[tuple[Any, ...]]:
    """For each layer: its title, its CRS, its geometries as WKB, and its attributes."""
    unneeded: dict[str, Any] = dict.fromkeys(
        ("pandas", "geopandas", "pyarrow", "pyproj", "shapely")
    )
    sys.modules.update(unneeded)  # pyogrio would take longer to import them than to read
    import pyogrio.raw

    layers = []
    for path in paths:
        for index, (title, geometry_type) in enumerate(pyogrio.list_layers(path)):
            if geometry_type is None or title in skipped:
                continue
            meta, _, shapes, values = pyogrio.raw.read(
                path, layer=index, force_2d=True, datetime_as_string=True, max_features=most + 1
            )
            fields = dict(zip(meta["fields"], values, strict=True))
            layers.append((title, meta["crs"], shapes, fields))
            if (most := most - len(shapes)) < 0:
                return layers
    return layers


if __name__ == "__main__":
    out, most, skipped, *paths = sys.argv[1:]
    with warnings.catch_warnings(record=True) as notices, open(out, "wb") as file:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            result: Any = read(paths, int(most), skipped.split(","))
        except Exception as error:
            result = str(error) or type(error).__name__
        said = [str(notice.message) for notice in notices if notice.category is RuntimeWarning]
        pickle.dump((result, said[:3]), file)
