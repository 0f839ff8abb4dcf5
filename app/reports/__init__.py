"""Read-only pages: each is one file, with its charts as inline SVG.

`routes` reads the data and `pages` fills a template with them. The modules beside those arrange
the data for reading, and `charts` draws what they have arranged.
"""
