"""A trial's working page."""

from app.forms.visit import page_router

router = page_router()
