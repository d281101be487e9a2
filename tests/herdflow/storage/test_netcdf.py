import h5py
import xarray as xr

import herdflow


def test_coordinates_have_no_fill_value_and_text_is_characters(here):
    (here / "prés.toml").write_text("run.duration = 1\nherders.count = 300")
    result = herdflow.run("prés.toml", out="r", plot=False)
    with h5py.File("r/result.nc") as file:
        assert not any("_FillValue" in file[name].attrs for name in ("x", "y", "time"))
        for holder, name in (file, "scenario"), (file["target_position"], "long_name"):
            assert holder.attrs.get_id(name).dtype.kind == "S"
    assert xr.load_dataset("r/result.nc").title == "prés.toml"
    assert herdflow.plot(result)._repr_png_().startswith(b"\x89PNG")
