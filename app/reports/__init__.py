"""Read-only pages: each is one file, with its charts as inline SVG."""
