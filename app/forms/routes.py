"""Every page that writes."""

from fastapi import APIRouter

from app.forms import designing, importing, working

router = APIRouter()
for pages in designing, importing, working:
    router.include_router(pages.router)
