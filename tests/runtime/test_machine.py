"""The limits of ulimit. test_hosts.py sets real ones."""

import pytest

from csfnumba._runtime import machine
from csfnumba._runtime.machine import available_memory, count_apart_from_libraries

MB = 1_000_000


@pytest.mark.parametrize(
    ("address_space", "data", "room"),
    [(800 * MB, "unlimited", 288), ("unlimited", 500 * MB, 244), (800 * MB, 500 * MB, 244), (MB, MB, 0)],
)
def test_a_soft_limit_caps_the_memory_less_what_the_libraries_have_yet_to_map(
    tmp_path, monkeypatch, address_space, data, room
):
    monkeypatch.setattr(machine, "_first_usages", {})
    folder = tmp_path / "proc/self"
    folder.mkdir(parents=True)
    (folder / "limits").write_text(
        f"Max data size      {data}  {900 * MB}  bytes\n"
        "Max stack size     8388608  unlimited  bytes\n"
        f"Max address space  {address_space}  unlimited  bytes\n"
    )

    def available_after_growing(megabytes):
        grown = megabytes * MB // 1024
        (folder / "status").write_text(f"VmSize:\t {500_000 + grown} kB\nVmData:\t {250_000 + grown} kB\n")
        return round(available_memory(tmp_path) / MB)

    assert available_after_growing(0) == max(room - 180, 0)
    assert available_after_growing(100) == max(room - 180, 0)
    assert available_after_growing(200) == max(room - 200, 0)
    count_apart_from_libraries(50 * MB)
    assert available_after_growing(50) == max(room - 230, 0)
