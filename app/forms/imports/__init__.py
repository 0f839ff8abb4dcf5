"""The steps of importing a file in the browser. Their routes are in `app.forms.importing`."""
