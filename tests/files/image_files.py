"""Pictures, profiles and file fragments made for the tests."""

import struct
import zlib

import imagecodecs
import numpy as np

SRGB_COLORANTS = [(0.43607, 0.22249, 0.01392), (0.38515, 0.71687, 0.09708), (0.14307, 0.06061, 0.71410)]
P3_COLORANTS = [(0.51512, 0.24120, -0.00105), (0.29198, 0.69225, 0.04189), (0.15710, 0.06657, 0.78407)]
P3_TO_SRGB = np.array([[1.22494, -0.22494, 0], [-0.04206, 1.04206, 0], [-0.01964, -0.07864, 1.09827]])
D50 = (0.9642, 1.0, 0.8249)


def noise(*shape, dtype=np.uint8, seed=0):
    return np.random.default_rng(seed).integers(1, np.iinfo(dtype).max, shape, dtype, endpoint=True)


def ramps(height=24, width=40):
    """Smooth enough for lossy codecs, and different under every flip and turn."""
    y, x = np.mgrid[:height, :width]
    return np.dstack([40 + 4 * x, 60 + 5 * y, 200 - 2 * x - y]).astype(np.uint8)


def decoded_srgb(values):
    values = np.asarray(values, np.float64)
    return np.piecewise(
        values, [values <= 0.04045], [lambda v: v / 12.92, lambda v: ((v + 0.055) / 1.055) ** 2.4]
    )


def exif(orientation):
    return b"Exif\0\0MM\0*" + struct.pack(">IHHHIHHI", 8, 1, 274, 3, 1, orientation, 0, 0)


def chunk(name, body):
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


def png(samples, **tags):
    data = bytes(imagecodecs.png_encode(np.ascontiguousarray(samples)))
    return data[:33] + b"".join(chunk(name.encode(), body) for name, body in tags.items()) + data[33:]


def iccp(profile):
    return b"name\0\0" + zlib.compress(profile)


def fixed(*numbers):
    return b"".join(struct.pack(">i", round(number * 65536)) for number in numbers)


def parametric(kind, *parameters):
    return b"para" + struct.pack(">IHH", 0, kind, 0) + fixed(*parameters)


def sampled(*entries):
    return b"curv" + struct.pack(f">II{len(entries)}H", 0, len(entries), *entries)


SRGB_CURVE = parametric(3, 2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045)


def profile(model, tags, kind=b"mntr"):
    tags = {b"wtpt": b"XYZ \0\0\0\0" + fixed(*D50), **tags}
    table = struct.pack(">I", len(tags))
    bodies = b""
    start = 132 + 12 * len(tags)
    for name, body in tags.items():
        table += name + struct.pack(">II", start + len(bodies), len(body))
        bodies += body + bytes(-len(body) % 4)
    header = struct.pack(">III", start + len(bodies), 0, 0x02100000) + kind + model + b"XYZ " + bytes(12)
    return ((header + b"acsp").ljust(68, b"\0") + fixed(*D50)).ljust(128, b"\0") + table + bodies


def matrix_profile(colorants=SRGB_COLORANTS, curves=(SRGB_CURVE,) * 3):
    tags = {}
    for letter, colorant, curve in zip((b"r", b"g", b"b"), colorants, curves, strict=True):
        tags |= {letter + b"XYZ": b"XYZ \0\0\0\0" + fixed(*colorant), letter + b"TRC": curve}
    return profile(b"RGB ", tags)


def table_profile(model, inputs, linear_rgb_of):
    """A profile that is one look-up table, with a corner for each combination of 0 and 1."""
    corners = np.indices((2,) * inputs).reshape(inputs, -1).T
    xyz = np.rint(linear_rgb_of(corners) @ np.array(SRGB_COLORANTS) * 32768).astype(">u2")
    straight = struct.pack(">HH", 0, 65535)
    table = b"mft2" + struct.pack(">IBBBB", 0, inputs, 3, 2, 0) + fixed(*np.eye(3).ravel())
    table += struct.pack(">HH", 2, 2) + straight * inputs + xyz.tobytes() + straight * 3
    return profile(model, {b"A2B0": table}, kind=b"scnr")
