import numpy as np
import pytest

from gradecontrol.diglimits import LimitSettings
from gradecontrol.errors import InputError
from gradecontrol.reports.dig_plan import draw_dig_plan, write_dig_plan
from tests.support.digging import Pit
from tests.support.mine import small_site


def words(sheet):
    return [text.get_text() for axes in sheet.axes for text in axes.texts]


def test_the_plan_is_to_scale_and_says_what_it_is(tmp_path):
    pit = Pit(tmp_path, release="on_approval")
    pit.estimate()
    limits = pit.limits.model_copy(update={"reason": r"worth $\bad{ or $5"})
    (sheet,) = draw_dig_plan(limits, pit.site)
    expected = {"Dig plan A", "Version 1. DRAFT: NOT FOR DIGGING", "93,600", "0.380", "N"}
    assert expected | {"1:300 on A3; sheet 1 of 1"} <= set(words(sheet))
    sheet.draw_without_rendering()
    (west, _), (east, _) = sheet.axes[0].transData.transform([(0, 0), (60, 0)])
    assert (east - west) / sheet.dpi * 25.4 == pytest.approx(60_000 / 300)

    for name, start in [("plan.pdf", b"%PDF"), ("plan.PNG", b"\x89PNG")]:
        write_dig_plan(limits, pit.site, tmp_path / name)
        assert (tmp_path / name).read_bytes().startswith(start)
    with pytest.raises(InputError, match=r"a \.pdf or a \.png"):
        write_dig_plan(limits, pit.site, tmp_path / "plan.doc")


def test_a_long_table_goes_on_to_another_sheet(tmp_path):
    pit = Pit(tmp_path, small_site(limits=LimitSettings(width=10, smoothing=0)))
    pit.estimate(lambda e, n: np.where((e // 10 + n // 10) % 2, 0.1, 0.8))
    sheets = draw_dig_plan(pit.limits, pit.site)
    listed = [text.get_text() for sheet in sheets for text in sheet.axes[sheet is sheets[0]].texts]
    assert len(sheets) == 2
    assert {block.dig_block_id for block in pit.limits.dig_blocks} <= set(listed)
