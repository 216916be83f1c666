"""One small simulated series, and the ways in which laboratories save one."""

import gzip
import io
import zipfile
from importlib import import_module

import h5py
import numpy as np
import pandas as pd
import tifffile
from PIL import Image
from scipy.io import savemat

import kdlib as kd

from .painting import paint, photographed, populations

TIMES = [1.25, 1.5, 2, 10, 22.5]  # in the order of their text, these would be shuffled
TAGS = ["1p25", "1p5", "2", "10", "22p5"]
PAINTED = paint(populations(40, TIMES), (48, 120), (23, 61), (2, 22), 2.5)
FRAMES = photographed(PAINTED, np.random.default_rng(0), fringes=0.01)
DENSITY = kd.optical_density(**FRAMES).astype(np.float32)
SHOTS = np.stack(list(FRAMES.values()), axis=1)  # (shots, frames, rows, columns)


def tiff(path, array, **options):
    tifffile.imwrite(path, array, **{"photometric": "minisblack"} | options)


def png(path, array, **options):
    Image.fromarray(array).save(path, **options)


def fits(path, *arrays, **named):
    module = import_module("astropy.io.fits")
    first = module.PrimaryHDU(*arrays, header=module.Header(named.pop("header", {})))
    module.HDUList([first, *(module.ImageHDU(array, name=name) for name, array in named.items())]).writeto(path)


def hdf5(path, datasets, attributes=(), mode="w", **options):
    with h5py.File(path, mode, **options) as file:
        for name, array in datasets.items():
            file.create_dataset(name, data=array, compression="gzip")
        for name, values in dict(attributes).items():
            (file[name] if name in file else file.create_group(name)).attrs.update(values)


def labscript(path, frames, names=("atoms", "probe", "dark"), more=(), **shot_globals):
    datasets = {f"images/side/absorption/{name}": frame for name, frame in zip(names, frames, strict=True)}
    groups = {"globals": {"tof": 0.02, "note": "simulated"} | shot_globals, "globals/kd/units": {"t_kd": "s"}}
    hdf5(path, datasets | {"devices/card/OUTPUTS": np.ones((40, 16))} | dict(more), groups)


def zipped(folder, compression=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", compression) as archive:
        for path in sorted(folder.rglob("*.*")):
            archive.write(path, f"../scan/{path.relative_to(folder).as_posix()}")
        archive.writestr("__MACOSX/scan/._kd_1us.tif", b"resource fork")
    file.seek(0)
    file.name = "scan.zip"
    return file


def each(name, save, arrays=SHOTS):
    return lambda folder: [save(folder / name.format(tag), array) for tag, array in zip(TAGS, arrays, strict=True)]


def each_frame(name, save, roles=("atoms", "probe", "dark")):
    def write(folder):
        for tag, shot in zip(TAGS, SHOTS, strict=True):
            for role, frame in zip(roles, shot, strict=True):
                (path := folder / name.format(tag=tag, role=role)).parent.mkdir(exist_ok=True)
                save(path, frame)

    return write


def lzw(path, frames):
    first, *rest = map(Image.fromarray, frames)
    first.save(path, save_all=True, append_images=rest, compression="tiff_lzw")


def matlab_73(folder):
    classes = {name: {"MATLAB_class": np.bytes_("uint16")} for name in FRAMES}
    hdf5(
        folder / "all.mat",
        {name: stack.transpose(0, 2, 1) for name, stack in FRAMES.items()},
        classes,
        userblock_size=512,
    )


def matlab_73_cells(folder):
    with h5py.File(folder / "all.mat", "w", userblock_size=512) as file:
        made = [file.create_dataset(f"#refs#/{name}", data=od.T) for name, od in zip("ecbda", DENSITY, strict=True)]
        file["images"] = np.array([[each.ref] for each in made], h5py.ref_dtype)
        file["images"].attrs["MATLAB_class"] = np.bytes_("cell")


def cells(arrays):
    made = np.empty(len(arrays), object)
    made[:] = list(arrays)
    return made


def pgm(path, frames, full_scale=4095):
    header = f"P5\n# a camera\n{frames.shape[-1]} {frames.shape[-2]}\n{full_scale}\n".encode()
    path.write_bytes(b"".join(header + each.astype(">u2").tobytes() for each in frames.reshape(-1, *frames.shape[-2:])))


def packed_tiff(path, frames, bits=12):
    """Write the packed bytes as an 8-bit picture, and then say what they are."""
    digits = (frames[..., None] >> np.arange(bits)[::-1]) & 1
    tiff(path, np.packbits(digits.reshape(*frames.shape[:-1], -1).astype(np.uint8), -1), rowsperstrip=7, metadata=None)
    with tifffile.TiffFile(path, mode="r+b") as file:
        for page in list(file.pages):
            page.tags["ImageWidth"].overwrite(frames.shape[-1])
            page.tags["BitsPerSample"].overwrite(bits)


def gzipped_fits(path, frames):
    fits(file := io.BytesIO(), frames)
    path.write_bytes(gzip.compress(file.getvalue()))


def andor_text(path, frame):
    rows = ["\t".join(map(str, [number, *row, ""])) for number, row in enumerate(frame, 1)]
    path.write_text("\r\n".join([*rows, "", "", "Exposure Time (secs):  0.001", "Horizontal binning:  1"]))


def text_blocks(path, frames):
    with path.open("w") as file:
        for frame in frames:
            np.savetxt(file, frame, "%5d", header="simulated")


def appended(**options):
    return lambda folder: [tiff(folder / "all.tif", shot, append=True, **options) for shot in SHOTS]


def ome(axes, array):
    return lambda folder: tiff(folder / "all.ome.tif", array, metadata={"axes": axes})


SIGNED = "ImageJ=1.54f\nimages=3\ncf=0\nc0=-32768.0\nc1=1.0\n"
LAYOUTS = {
    "a truncated TIFF": lambda folder: tiff(folder / "all.tif", SHOTS, truncate=True),
    "a truncated TIFF a shot": each("kd_{}.tif", lambda path, array: tiff(path, array, truncate=True, byteorder=">")),
    "ImageJ with one page": lambda folder: tiff(folder / "all.tif", SHOTS, imagej=True, truncate=True),
    "a TIFF that grew shot by shot": appended(),
    "the same, truncated": appended(truncate=True),
    "OME": ome("TCYX", SHOTS),
    "OME with the channels outermost": ome("CTYX", SHOTS.swapaxes(0, 1)),
    "OME with the frames as slices": ome("TZYX", SHOTS),
    "12 bits, packed": each("kd_{}.tif", packed_tiff),
    "signed ImageJ": each("kd_{}.tif", lambda path, a: tiff(path, a + 2**15, description=SIGNED, metadata=None)),
    "pages in threes": lambda folder: tiff(folder / "all.tif", SHOTS.reshape(-1, 48, 120), metadata=None),
    "numbered triples": each_frame("run{tag}_{role}.png", png, "123"),
    "numbered triples, dark first": lambda folder: [
        png(folder / f"img{number}.png", frame) for number, frame in enumerate(SHOTS[:, [2, 0, 1]].reshape(-1, 48, 120))
    ],
    "12-bit PGM": each_frame("{tag}_{role}.pgm", pgm),
    "a PGM a shot": each("kd_{}.pgm", pgm),
    "gzipped FITS": each("kd_{}.fits.gz", gzipped_fits),
    "text with tabs": each_frame("{role}{tag}.asc", lambda path, frame: np.savetxt(path, frame, "%d", "\t")),
    "text from Andor": each_frame("{tag}_{role}.asc", andor_text),
    "text with an unknown suffix": each_frame("{tag}{role}.manta", np.savetxt),
    "text with three frames": each("kd_{}.dat", text_blocks),
    "CSV densities": each("kd_{}.csv", lambda path, od: pd.DataFrame(od).to_csv(path), DENSITY),
    "decimal commas": each(
        "kd_{}.txt",
        lambda path, od: pd.DataFrame(od).to_csv(
            path, sep=";", decimal=",", header=False, index=False, encoding="utf-16"
        ),
        DENSITY,
    ),
    "a TIFF a shot": each("kd_{}.tif", tiff),
    "with the dark frame first": each("kd_{}.tif", tiff, SHOTS[:, [2, 0, 1]]),
    "as the planes of a TIFF": each("kd_{}.tif", lambda p, a: tiff(p, a, photometric="rgb", planarconfig="separate")),
    "LZW": each("kd_{}.TIFF", lzw),
    "ImageJ": each("kd_{}.tif", lambda path, array: tiff(path, array, imagej=True)),
    "an ImageJ hyperstack": lambda folder: tiff(folder / "all.tif", SHOTS, imagej=True),
    "with and without": each_frame("kd_{tag}_{role}.png", png, ("with", "without", "bg")),
    "HDF5 in the order of its text": lambda folder: hdf5(
        folder / "all.h5", {f"od{5 * n}": DENSITY[n] for n in range(5)}
    ),
    "MATLAB 7.3 cells": matlab_73_cells,
    "TIFF densities": each("kd_{}.tif", tiff, DENSITY),
    "one TIFF of shots": lambda folder: tiff(folder / "all.tif", SHOTS, compression="zlib"),
    "a TIFF stack a role": lambda folder: [tiff(folder / f"{role}.tif", stack) for role, stack in FRAMES.items()],
    "a PNG a frame": each_frame("{tag}_{role}.png", png),
    "other words": each_frame("{role}-{tag}.png", png, ("withAtoms", "no_atoms", "BG")),
    "a folder a role": each_frame("{role}/{tag}.png", png, ("shadow", "light", "dark")),
    "a folder a shot": each_frame("run {tag}/{role}.pgm", lambda path, frame: png(path, frame.astype(np.int32))),
    "FITS cubes": each("kd_{}.fits", fits),
    "FITS extensions": each("kd_{}.fit", lambda path, a: fits(path, dark=a[2], probe=a[1], atoms=a[0])),
    "npy densities": each("kd_{}.npy", np.save, DENSITY),
    "npy with the frames last": each("kd_{}.npy", np.save, SHOTS.transpose(0, 2, 3, 1)),
    "an npy stack": lambda folder: np.save(folder / "all.npy", DENSITY),
    "in Fortran's order": lambda folder: np.save(folder / "all.npy", np.asfortranarray(DENSITY)),
    "npz stacks": lambda folder: np.savez_compressed(folder / "all.npz", **FRAMES, mask=DENSITY[0] > 0),
    "npz densities": lambda folder: np.savez(
        folder / "all.npz", **{f"od_{t}": d for t, d in zip(TAGS, DENSITY, strict=True)}
    ),
    "MATLAB structs": each("kd_{}.mat", lambda path, a: savemat(path, {"shot": dict(zip(FRAMES, a, strict=True))})),
    "a MATLAB stack": lambda folder: savemat(
        folder / "all.mat", {"OD": DENSITY.transpose(1, 2, 0)}, do_compression=True
    ),
    "MATLAB cells": lambda folder: savemat(folder / "all.mat", {"images": cells(DENSITY)}),
    "MATLAB 7.3": matlab_73,
    "labscript": each("kd_{}.h5", labscript),
    "background as the probe": each("kd_{}.h5", lambda p, a: labscript(p, a, ("atoms", "background", "dark"))),
    "background as the dark": each("kd_{}.h5", lambda p, a: labscript(p, a, ("atoms", "flat", "background"))),
}
