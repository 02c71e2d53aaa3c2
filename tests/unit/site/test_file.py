import pytest

from gradecontrol.diglimits import LimitSettings
from gradecontrol.errors import InputError
from gradecontrol.site import read_site, update_site, write_site
from tests.support.mine import small_site


def test_a_site_reads_back_the_same_and_is_explained(tmp_path):
    site = small_site(name='North "pit" # 2', time_zone="America/Santiago")
    write_site(site, tmp_path)
    assert read_site(tmp_path) == site
    assert (
        "# In t/m3, wherever density is not estimated.\ndensity = 2.6"
        in (tmp_path / "site.toml").read_text()
    )


def test_an_update_keeps_the_users_comments(tmp_path):
    write_site(small_site(), tmp_path)
    path = tmp_path / "site.toml"
    path.write_text("# ask the planners\n" + path.read_text())
    update_site(tmp_path, limits=LimitSettings(width=20))
    assert read_site(tmp_path) == small_site(limits=LimitSettings(width=20))
    assert path.read_text().startswith("# ask the planners")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\nbench_height =", "\nbench_hieght =", "bench_hieght: Extra inputs"),
        ('"UTC"', '"Chile"', "time_zone: 'Chile' is not an IANA time zone"),
        ("density = 2.6", "density = 2,6", "at line"),
        ("density = 2.6", "density = nan", "density: Input should be a finite number"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, old, new, message):
    write_site(small_site(), tmp_path)
    path = tmp_path / "site.toml"
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"site.toml: .*{message}"):
        read_site(tmp_path)
