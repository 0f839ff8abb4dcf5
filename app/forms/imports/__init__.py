"""Importing a file in the browser. The routes are in `app.forms.importing`.

A person chooses a file, checks its columns, and confirms a preview. `steps` answers each of those
requests, and `pages` draws the three pages. In between, the file and its layout travel in the
form as a `Draft`.
"""
