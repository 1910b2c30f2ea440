import numpy as np
import pytest

from csfnumba.evaluation import evaluate
from csfnumba.evaluation._spot_pairs import SpotPair, pair_scores, read_spot_pairs

HEADER = "photo\tlabel\tx1\ty1\tx2\ty2\twhat\n"
TABLE = HEADER + "10.png\tsame\t1\t2\t3\t4\tcafé wall\n10.png\tdarker\t5\t6\t7\t8\ttyre\n"


def test_each_label_has_its_own_threshold():
    stripes = np.repeat([0.1, 0.14, 0.16, 0.19, 0.21], 5)
    reflectance = np.broadcast_to(stripes[None, :, None], (5, 25, 3))

    def pairs(label, *ends):
        return [SpotPair(label, (2, 5 * first + 2), (2, 5 * second + 2), 0) for first, second in ends]

    judged = pairs("same", (0, 1), (1, 0), (0, 2), (2, 0)) + pairs("darker", (0, 4), (0, 3), (4, 0), (1, 1))
    assert pair_scores(reflectance, judged) == {"split": 0.5, "merged": 0.75, "wrong": 0.625}


@pytest.mark.parametrize(
    "content",
    [
        *(TABLE.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252")),
        *(TABLE.replace("\t", separator).encode() for separator in (",", ";", " \t ")),
        *(TABLE.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\t\t\n")),
        f"Judgements\n\n{TABLE}".encode(),
        TABLE.replace("café", '"café').encode(),
        TABLE.replace("same", "Same").replace("photo", "Photo").replace("\t5", "\t5.0").encode(),
    ],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, content):
    (tmp_path / "table").write_bytes(content)
    ((photo, pairs),) = read_spot_pairs(tmp_path / "table").items()
    assert photo == "10.png"
    assert [pair[:3] for pair in pairs] == [("same", (2, 1), (4, 3)), ("darker", (6, 5), (8, 7))]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("darker", "lighter", "line 3: the label is 'lighter'"),
        ("\t5", "\t-5", "line 3: x1 is '-5'"),
        ("\t5", "\t0.5", "line 3: x1 is '0.5'"),
        ("\t8\ttyre", "", "line 3: y2 is ''"),
        ("\t8", "\t60", "line 3: a spot is outside 10.png, which is 80 x 60"),
        ("darker", "same", "line 2: '10.png' has only 'same' pairs"),
        ("10.png", "12.png", "line 2: there is no photo '12.png'"),
        ("x2", "x", "no judgements under a header of photo, label, x1, y1, x2, y2"),
    ],
)
def test_a_fault_in_the_table_is_named(sets, old, new, message):
    (sets / "everyday/judgements.tsv").write_text(TABLE.replace(old, new), encoding="utf-8")
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        evaluate("everyday", sets / "everyday")
