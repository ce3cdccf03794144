"""Upload history, and each upload's downloads."""

from pathlib import PurePath

from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404

from accounts.access import EVERYONE, PageRequest, page
from core.errors import NotFound
from core.links import page_url
from core.web.components import Action
from core.web.downloads import download_stored, download_table
from generation.models import Upload
from generation.queries.reading_sheets import readings_to_resend
from generation.queries.sheets import rows_to_resend
from generation.queries.uploads import may_load, own_uploads
from generation.views.uploads.listings import UploadListing
from generation.views.uploads.parts import asked_format


@page(*EVERYONE)
def history(request: PageRequest) -> HttpResponseBase:
    actor = request.actor
    uploads = own_uploads(actor).select_related("organization", "file").defer("errors", "notes")
    load = Action("Upload a file", page_url(request.registry, "generation:load"), "primary")
    listing = UploadListing(
        request, uploads, exclude=[] if actor.is_administrator else ["organization"]
    )
    return listing.respond(
        title="Upload history",
        lead="Every load, by whichever route, with its result and the file as it was sent.",
        actions=[load] if actor.can_write and may_load(actor) else [],
    )


@page(*EVERYONE)
def original(request: PageRequest, pk: int) -> HttpResponseBase:
    file = get_object_or_404(own_uploads(request.actor), pk=pk).file
    if file is None:
        raise NotFound("This upload has no file.")
    return download_stored(file)


@page(*EVERYONE)
def rejected(request: PageRequest, pk: int) -> HttpResponseBase:
    upload = get_object_or_404(own_uploads(request.actor), pk=pk)
    name = f"{PurePath(upload.name).stem.removesuffix('-rejected')}-rejected"
    as_readings = upload.has_readings and upload.kind == Upload.Kind.FILE
    sheet = readings_to_resend(upload) if as_readings else rows_to_resend(upload)
    return download_table(name, asked_format(request), *sheet)
