"""A user's function as machine code: how each kind is translated, and how it is held to the function itself."""
