"""Importing a file."""

from app.forms.visit import page_router

router = page_router()
