"""Draws the pictures of gallery.md: python docs/gallery.py"""

import re
import tempfile
import textwrap
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter
from sklearn.datasets import load_sample_image

import csfnumba
from csfnumba._files import to_linear, to_srgb

FOLDER = Path(__file__).absolute().with_name("gallery")
RANDOM = np.random.default_rng(0)
PROSE = (
    "Light moves a pixel along one direction, and paint moves it across. Each pair of pixels has a guess. "
)


def save(name, *linear):
    row = np.hstack([np.pad(picture, ((0, 0), (0, 6), (0, 0)), constant_values=1) for picture in linear])
    picture = Image.fromarray(np.rint(255 * to_srgb(row.clip(0, 1))).astype(np.uint8))
    picture.thumbnail((1500, 1500))
    picture.save(FOLDER / name, quality=85)


def noise(shape, sigma):
    """Seamless, and of unit variance."""
    field = gaussian_filter(RANDOM.normal(size=shape), sigma, mode="wrap")
    return (field / field.std())[..., None]


def hand_shadow(shape, penumbra, left):
    picture = Image.new("L", (400, 400))
    draw = ImageDraw.Draw(picture)
    draw.line([(90, 420), (170, 260)], 255, 70)
    draw.ellipse([125, 190, 235, 300], 255)
    for x, y in ((105, 170), (165, 110), (215, 105), (260, 130), (295, 185)):
        draw.line([(180, 245), (x, y)], 255, 22)
        draw.ellipse([x - 11, y - 11, x + 11, y + 11], 255)
    cover = gaussian_filter(np.asarray(picture.resize(shape[::-1])) / 255, penumbra)
    return 1 - cover[..., None] * (1 - np.array(left))


def bricks(shape):
    y, x = np.indices(shape)
    x = (x + y // 32 % 2 * 32) % shape[1]
    shades = RANDOM.normal(0, 0.15, (shape[0] // 32, shape[1] // 64))[y // 32, x // 64, None]
    albedo = np.where(((y % 32 < 3) | (x % 64 < 3))[..., None], 0.5, np.exp(shades) * (0.45, 0.22, 0.15))
    return gaussian_filter(albedo, (0.6, 0.6, 0), mode="wrap") * np.exp(0.1 * noise(shape, 0.8))


def page():
    picture = Image.new("RGB", (460, 600), (235, 233, 226))
    draw, font = ImageDraw.Draw(picture), ImageFont.load_default(11)
    draw.rectangle([30, 423, 300, 450], (240, 230, 110))
    draw.text((30, 25), "Paint and light", (20, 50, 120), ImageFont.load_default(28))
    for top, repeats in ((75, 6), (380, 9)):
        draw.text((30, top), textwrap.fill(PROSE * repeats, 78), (30, 30, 30), font)
    picture.paste(Image.fromarray(load_sample_image("flower.jpg")).resize((225, 150)), (200, 215))
    return to_linear(np.asarray(picture) / 255)


def run_recipes(wall, frames):
    """The names that the page's code defines."""
    names = {}
    with tempfile.TemporaryDirectory() as folder:
        photo, clip = Path(folder, "wall.png"), Path(folder, "clip.webp")
        iio.imwrite(photo, np.rint(255 * to_srgb(wall.clip(0, 1))).astype(np.uint8))
        iio.imwrite(clip, frames, lossless=True)
        for code in re.findall(r"```python\n(.*?)```", FOLDER.with_suffix(".md").read_text(), re.DOTALL):
            exec(code.replace(clip.name, clip.as_posix()).replace("photo.jpg", photo.as_posix()), names)
    return names


photo = to_linear(load_sample_image("china.jpg") / 255)
pan = [photo[40:400, 12 * n : 12 * n + 400] * (0.7 + 0.3 * np.cos(n / 2)) for n in range(19)]
frames = [np.rint(255 * to_srgb(frame)).astype(np.uint8) for frame in pan]
wall = bricks((320, 448)) * hand_shadow((320, 448), 1.8, (0.22, 0.26, 0.34))
made = run_recipes(wall, frames)
for name in ("temple", "dahlia"):
    made[name].plot().save(FOLDER / f"{name}.jpg", quality=85)
for name, file in (("temple", "china.jpg"), ("dahlia", "flower.jpg")):
    best = csfnumba.decompose(load_sample_image(file), preset="best")
    best.plot().save(FOLDER / f"{name}-best.jpg", quality=85)
save("recolour.jpg", made["albedo"] * made["dahlia"].shading, made["recoloured"])
save("retexture.jpg", wall, made["wall"].reflectance, made["textured"])
save("light.jpg", photo, made["softer"], made["evening"])
marked = np.where(made["strokes"][..., None], (1, 0, 1), photo)
save("strokes.jpg", marked, made["temple"].reflectance, made["corrected"].reflectance)
rows = ((csfnumba.decompose(frames[n]).reflectance, made["steady"][n]) for n in range(0, 19, 6))
save("clip.jpg", *map(np.vstack, rows))

lit, matte = csfnumba.remove_shadows(wall, encoding="linear", return_matte=True)
save("shadow.jpg", wall, lit, to_linear(matte)[..., None].repeat(3, axis=2))

photo = page() * hand_shadow((600, 460), 6, (0.35, 0.37, 0.42)) * np.linspace(0.95, 0.6, 460)[:, None]
relit = (csfnumba.remove_shadows(photo, encoding="linear", preset="flat", whiten=on) for on in (False, True))
save("page.jpg", photo, *relit)

tile = bricks((256, 256)) * np.exp(0.4 * noise((256, 256), 28) * (1.1, 1, 0.85) - 0.4)
result = csfnumba.decompose(
    tile, encoding="linear", preset=csfnumba.Settings.preset("flat").replace(wrap=True)
)
save("texture.jpg", *(np.tile(picture, (2, 2, 1)) for picture in (tile, result.reflectance)))
