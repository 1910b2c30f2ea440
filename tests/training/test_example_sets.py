from collections import Counter

import pytest

pytest.importorskip("trimesh", reason="needs the extra 'train'")

from csfnumba._training.example_sets import EXAMPLE_SETS, FOR_CHECK, HARSH, WITH_DISTRACTORS, examples_of


def test_no_two_examples_share_a_seed():
    seeds = [example.seed for example in examples_of(EXAMPLE_SETS)]
    assert seeds == sorted(set(seeds))


@pytest.mark.parametrize("example_set", EXAMPLE_SETS)
def test_a_set_has_its_augmentation_and_each_kind_at_its_share(example_set):
    examples = examples_of([example_set])
    assert {example.augmentation for example in examples} == {example_set.augmentation}
    one_cycle = examples[: len(example_set.kinds)]
    assert Counter(example.kind for example in one_cycle) == Counter(example_set.kinds)


@pytest.mark.parametrize("scale", [0.01, 1, 2])
def test_the_check_sees_only_held_out_examples(scale):
    assert all(example.is_validation for example in examples_of([FOR_CHECK], scale))


def test_a_scale_cuts_the_list_short_or_continues_it():
    sets = [HARSH, WITH_DISTRACTORS]
    examples = examples_of(sets)
    assert examples_of(sets, 0.5) == examples[: len(examples) // 2]
    doubled = examples_of(sets, 2)
    assert doubled[: len(examples)] == examples
    assert len(set(doubled)) == 2 * len(examples)
