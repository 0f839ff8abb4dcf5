"""Pages that write. They call the services that the API does, and have no rule of their own."""
