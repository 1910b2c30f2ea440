import numpy as np
import pytest

from asv_benchmarks.benchmarks.still_life import render_scene
from csfnumba import Settings, decompose
from csfnumba._pipeline import working_size
from csfnumba._pipeline.photo import Photo
from csfnumba._pipeline.solved import Sizes


def random_photo(height, width):
    random = np.random.default_rng(0)
    return Photo(random.random((height, width, 3), np.float32), random.random((height, width)) > 0.3)


@pytest.mark.parametrize("shape", [(1, 1), (3, 40), (4000, 3000), (1, 10**6), (10**6, 2)])
@pytest.mark.parametrize("pixels", [1, 100, 500_000])
def test_the_working_shape_is_within_the_bound(shape, pixels):
    height, width = working_size.working_shape(shape, pixels)
    assert min(pixels, shape[0] * shape[1]) / 2 <= height * width <= pixels


@pytest.mark.parametrize("shape", [(1, 1), (4, 5), (7, 10)])
def test_shrinking_is_a_masked_mean_over_areas(shape):
    photo = random_photo(8, 11)

    def areas(planes):
        fine = planes.repeat(shape[0], axis=0).repeat(shape[1], axis=1)
        return fine.reshape(shape[0], 8, shape[1], 11, -1).sum(axis=(1, 3))

    small = working_size.shrink(photo, shape)
    covered = areas(photo.mask[..., None] * 1.0)
    np.testing.assert_array_equal(small.mask, covered[..., 0] > 0)
    np.testing.assert_allclose(
        small.linear, areas(photo.linear * photo.mask[..., None]) / covered.clip(1), atol=1e-5
    )


def test_a_shadow_edge_stays_sharp_and_fine_albedo_stays_out_of_the_shading():
    y, x = np.indices((400, 600))
    light = np.where(x + y / 3 > 350, 1.0, 0.3)
    albedo = np.where((y % 4 == 0) & (x < 150), 0.7, 1.0)
    image = (light * albedo)[..., None] * [0.6, 0.5, 0.4]
    photo = Photo(image.astype(np.float32), np.ones((400, 600), bool))
    small = working_size.shrink(photo, (100, 150))
    values = np.log(light.reshape(100, 4, 150, 4).mean(axis=(1, 3))).astype(np.float32)
    assert abs(working_size.upsample(values, small, photo, 1e-3) - np.log(light)).max() < 0.1 * np.ptp(values)


def test_a_shadow_mask_outside_the_mask_marks_no_pixel_inside_it():
    photo = random_photo(40, 50)
    sizes = Sizes.of(photo, Settings(working_pixels=300))
    assert not sizes.working_coverage(~photo.mask)[sizes.working.mask].any()
    np.testing.assert_allclose(sizes.working_coverage(photo.mask)[sizes.working.mask], 1, atol=1e-5)


def test_a_large_photo_gives_the_layers_of_its_working_size():
    scene = render_scene(480, 640, seed=3)
    mask = np.ones((480, 640), bool)
    mask[100:200, 100:200] = False
    settings = Settings(working_pixels=120 * 160)
    camera = {"depth": scene.depth, "intrinsics": scene.intrinsics}
    result = decompose(scene.image, mask=mask, encoding="linear", preset=settings, **camera)
    np.testing.assert_allclose(result.reflectance * result.shading, scene.image, rtol=3e-7)
    assert (result.shading[~mask] == 1).all()
    assert np.corrcoef(result.shading[mask][:, 1], scene.shading[mask][:, 1])[0, 1] > 0.8
