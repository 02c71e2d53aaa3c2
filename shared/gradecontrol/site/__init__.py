"""A site's settings and the file that holds them."""

from gradecontrol.site.file import SITE_FILE, read_site, site_file, update_site, write_site
from gradecontrol.site.model import DENSITY, Site, Variable

__all__ = [
    "DENSITY",
    "SITE_FILE",
    "Site",
    "Variable",
    "read_site",
    "site_file",
    "update_site",
    "write_site",
]
