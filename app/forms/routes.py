"""Every page that writes."""

from fastapi import APIRouter

from app.forms import committee, designing, importing, working

router = APIRouter()
for pages in committee, designing, importing, working:
    router.include_router(pages.router)
