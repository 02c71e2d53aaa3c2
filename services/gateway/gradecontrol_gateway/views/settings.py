"""Every version of the site's settings, since decisions cite them."""

from gradecontrol.events import SiteAdopted
from gradecontrol.runtime import Collection, Context
from gradecontrol_gateway.views.changes import announce
from gradecontrol_gateway.views.keys import number_key

SITE_VERSIONS = Collection("site-versions", SiteAdopted)


def on_adopted(context: Context, event: SiteAdopted) -> None:
    context.put(SITE_VERSIONS, number_key(event.model_version), event)
    announce(context, event, f"Site settings v{event.model_version} adopted")
