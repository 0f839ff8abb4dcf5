"""Trying, simulating, opening and amending a design."""

from app.forms.visit import page_router

router = page_router()
