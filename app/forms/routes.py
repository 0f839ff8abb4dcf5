"""Every page that writes."""

from fastapi import APIRouter

from app.forms import designing, importing, working

router = APIRouter()
# The last takes any other name under a trial for one of its actions.
for pages in designing, importing, working:
    router.include_router(pages.router)
